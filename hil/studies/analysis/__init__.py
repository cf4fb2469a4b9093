"""What a recording says of its run, and why each stop went as it did."""
