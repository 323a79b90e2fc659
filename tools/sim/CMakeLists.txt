varve_subfolders()
varve_library(varve_sim varve_sim_ideal varve_sim_workload varve_policy_flags varve_plot)
varve_program(varve-sim main.cc varve_sim)
