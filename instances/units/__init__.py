"""Units, on Pint: how people spell them, what they are worth, and money. Imports only `instances.errors`."""
