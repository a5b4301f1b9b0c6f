"""What a problem is: the data model, its validation, its JSON format and the generators.

Imports nothing else of supplynet. Only `readers` may import `readers`.
"""
