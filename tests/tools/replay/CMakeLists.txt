varve_test(replay_test varve_replay)
