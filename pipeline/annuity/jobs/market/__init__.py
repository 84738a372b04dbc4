"""The market's benchmarks, and the Income Value of contracts in force."""
