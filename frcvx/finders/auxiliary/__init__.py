"""The auxiliary problem: certificates of maximum rank from the central path, polished as one chain."""
