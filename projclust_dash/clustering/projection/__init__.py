"""The paper's method: project each draw onto K values, and choose K."""
