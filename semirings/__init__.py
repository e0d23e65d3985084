"""What is summed: exact integers and binomial sums. Private."""
