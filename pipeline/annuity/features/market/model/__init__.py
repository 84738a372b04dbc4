"""Income Value, and the market benchmarks that carrier quotes give."""
