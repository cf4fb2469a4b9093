"""How a logged run was driven, and what the ATO would have made of the same legs."""
