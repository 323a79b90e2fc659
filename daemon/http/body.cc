#include "daemon/http/body.h"

#include "engine/base/units.h"

namespace varve::http {

io::Task<Result<std::string>> ReadAll(BodySource& body, size_t max_bytes) {
  std::string all;
  for (;;) {
    const Result<std::string_view> piece = co_await body.Read();
    if (!piece.ok()) co_return piece.status();
    if (piece->empty()) co_return all;
    if (piece->size() > max_bytes - all.size()) {
      co_return Status::InvalidArgument("the body is larger than " + FormatSize(max_bytes));
    }
    all += *piece;
  }
}

}  // namespace varve::http
