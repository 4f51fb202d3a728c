"""Files shared with other tools: symbol tables, exports and recordings."""
