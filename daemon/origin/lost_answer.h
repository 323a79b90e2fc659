// Tells apart the failures of Origin::Send after which the origin may yet carry a write out: it
// was sent the whole request, and no answer came. The mark is a part of the message, so that it
// passes through every layer that hands the Status on.
#pragma once

#include <string>
#include <string_view>

#include "engine/base/status.h"

namespace varve::origin {

inline constexpr std::string_view kLostAnswerNote = " (the request may still take effect)";

inline Status AsLostAnswer(const Status& failure) {
  return {failure.code(), std::string(failure.message()).append(kLostAnswerNote)};
}

inline bool IsLostAnswer(const Status& failure) {
  return failure.message().ends_with(kLostAnswerNote);
}

}  // namespace varve::origin
