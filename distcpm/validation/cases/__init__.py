"""One module per case: `experiments(quick)` says what to run, and `judge(results)` what it shows."""
