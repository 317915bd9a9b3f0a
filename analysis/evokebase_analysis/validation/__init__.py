"""The evaluation that every engine gets: a `Study` is cut into steps, and `summarise` reads their results."""
