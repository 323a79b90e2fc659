varve_test(sim_test varve_sim)
