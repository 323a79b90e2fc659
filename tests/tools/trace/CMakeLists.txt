varve_test(trace_test varve_trace)
