varve_subfolders()
varve_library(varve_sim varve_sim_ideal varve_sim_workload varve_policy_flags varve_plot)
# The daemon's rules for blocks, without the engine and the servers that their library needs.
target_sources(varve_sim PRIVATE ${PROJECT_SOURCE_DIR}/daemon/cache/rules/blocks.cc)
varve_program(varve-sim main.cc varve_sim)
