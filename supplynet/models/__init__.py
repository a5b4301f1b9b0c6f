"""The models themselves, for users who want to read them, add to them or take them to another solver."""
