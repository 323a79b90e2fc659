// Lets threads hit one item at once without writing to the same cache line.
//
// Finding an item in its shard takes the shard's lock and changes the item's reference count. So
// a thread that keeps asking for an item gets a replica: a reference to it with a count of its own,
// listed in a small table that belongs to the thread. The bytes are not copied. An item's replicas
// are withdrawn before it leaves its shard, so none is ever found out of date.
//
// The tables are allocated once, for the whole process, because a reference may outlive its tier.
// Beyond 64 threads, some share a table.
#pragma once

#include "engine/ram/item.h"

namespace varve::ram {

class Shard;

// Allocates the tables unless that has been done, so that no hit has to.
void PrepareReplicas();

// Returns the calling thread's replica of the item that has `hash` in `shard`, if there is one.
ItemRef FindReplica(const Shard& shard, index::Hash hash);

// Tells that the calling thread had to find `item` in `shard`, whose lock it holds. The second
// such call in a row for a slot of its table makes a replica, unless the slot's last one is in use.
void OfferReplica(const Shard& shard, Item& item);

// Keeps the item's replicas from being found. The caller holds the lock of its shard.
void WithdrawReplicas(Item& item);

}  // namespace varve::ram
