"""What every stage solves with: deadlines, the HiGHS driver, and objectives in order."""
