#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

namespace varve::log {

// clang-tidy 14 takes the 0 within a defaulted comparison for a pointer.
// NOLINTBEGIN(modernize-use-nullptr)

// Spreads keys over drives by weighted rendezvous hashing, so adding or losing a drive moves only
// that drive's share. Layouts are stored, so the choice for a key must never change.
struct DriveLayout {
  struct Drive {
    uint64_t identity = 0;
    uint64_t weight = 0;              // A drive of weight 0 gets no keys, unless all are such.
    bool takes_large_values = false;  // Whether the cache's largest value fits in its segments.
    friend auto operator<=>(const Drive&, const Drive&) = default;
  };

  // The only drives that may hold a key, as positions in `drives`. They differ only if the home
  // drive does not take large values.
  struct Holders {
    size_t home = 0;
    size_t overflow = 0;  // Takes values too large for the home drive, and their successors.
    bool Include(size_t drive) const { return drive == home || drive == overflow; }
  };

  Holders HoldersOf(std::string_view key) const;

  std::vector<Drive> drives;
  friend auto operator<=>(const DriveLayout&, const DriveLayout&) = default;
};

// The keys that one drive of a layout may hold.
struct KeyShare {
  bool Has(std::string_view key) const { return layout.HoldersOf(key).Include(drive); }

  DriveLayout layout;
  size_t drive = 0;
  friend auto operator<=>(const KeyShare&, const KeyShare&) = default;
};

// NOLINTEND(modernize-use-nullptr)

}  // namespace varve::log
