"""The measurements behind docs/performance.md. Start them with tools/bench."""
