"""Pages for centres, members, tokens and the audit trail."""
