"""The science of Evokebase: arrays in, frozen dataclasses out. No Django and no database."""
