#pragma once

#include <nghttp2/nghttp2.h>

#include <span>
#include <string_view>

namespace varve::http {

// The HTTP/2 fields of a head that FormatHead has made, without those that HTTP/2 forbids. They
// point into `head`, and are valid until the thread's next call. nghttp2 puts the names in lower
// case when it copies them.
std::span<const nghttp2_nv> ResponseFields(std::string_view head);

}  // namespace varve::http
