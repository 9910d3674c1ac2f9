// The layout of a slice's sort keys, as Python hands it back.
#pragma once

#include <cstring>

#include "bindings/arrays.hpp"
#include "ranks/ranking.hpp"

namespace rankwise {

inline KeyLayout key_layout(const In<Count, 2>& layouts, Index slice, Index size) {
  KeyLayout layout;
  std::memcpy(&layout, row(layouts, slice), sizeof layout);
  require(index_bits(size) <= 32 && layout.present <= Count(size) && layout.dropped <= 32);
  return layout;
}

}  // namespace rankwise
