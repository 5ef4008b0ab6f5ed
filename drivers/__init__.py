"""Points, connections and the journal. Knows nothing about energy."""

__all__: list[str] = []
