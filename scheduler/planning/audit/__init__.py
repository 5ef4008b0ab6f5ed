"""The audit, which checks a schedule by plain arithmetic.

It shares no code with the model, so that one mistake cannot appear in both. Call `scheduler.planning.registry.audit`.
"""
