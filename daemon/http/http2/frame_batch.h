#pragma once

#include <cstddef>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace varve::http {

// The frames that leave in one send. Their bodies stay where they are.
class FrameBatch {
 public:
  void Copy(std::string_view bytes);
  // `bytes` must live until Clear.
  void Borrow(std::string_view bytes);
  void Clear();

  size_t size_bytes() const { return size_bytes_; }
  // Everything in order. It is valid until the next change.
  std::span<const std::string_view> Gather();

 private:
  struct Loan {
    size_t position;  // How many copied bytes go before it.
    std::string_view bytes;
  };

  std::string copied_;
  std::vector<Loan> loans_;
  std::vector<std::string_view> pieces_;
  size_t size_bytes_ = 0;
};

}  // namespace varve::http
