#pragma once

#include <rocksdb/env.h>

#include <memory>

namespace varve::checkpoint {

// Wraps `base` with one thread for flushes and one for compactions. RocksDB's default threads are
// shared by all databases, so one that hangs on its disk would stall the rest. The result must
// outlive the database that uses it.
std::unique_ptr<rocksdb::Env> NewPrivateThreadsEnv(rocksdb::Env* base);

}  // namespace varve::checkpoint
