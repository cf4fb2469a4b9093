"""The cab page, which watches a run or drives one."""
