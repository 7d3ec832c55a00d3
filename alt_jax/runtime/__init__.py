"""Running a pure function on many data sets: tracing, staging, the two back ends, batching and the cache."""
