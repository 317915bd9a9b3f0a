"""Centres, memberships, tokens and the audit trail."""
