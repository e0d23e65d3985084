"""What is summed: semirings, exact integers, binomial sums and colour sets. Private."""
