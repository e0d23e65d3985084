"""How a plan runs: the steps, and one subpackage per back end. Private."""
