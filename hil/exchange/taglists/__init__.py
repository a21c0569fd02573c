"""Tag lists of other tools: made into I/O lists, and made from them."""
