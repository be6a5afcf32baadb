"""Files: scenarios, tables and the figures of the paper, with what their readers share."""
