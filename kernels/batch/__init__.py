"""The interpreter that runs each step on a batch of rows, over the protocol in `engine`."""
