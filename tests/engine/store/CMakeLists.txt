varve_test(engine_test varve_engine)
