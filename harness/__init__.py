"""Real servers and a real browser, which the tests and the benchmarks both drive."""
