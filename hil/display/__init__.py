"""Turns results into terminal text and pages. Nothing here computes one."""
