#pragma once

#include <llhttp.h>

#include <cstddef>
#include <string_view>
#include <vector>

#include "daemon/http/connection.h"
#include "daemon/http/request.h"

namespace varve::http {

// Parses one request head as its bytes arrive, without copying them.
class HeadParser {
 public:
  enum class State { kIncomplete, kComplete, kRefused };

  explicit HeadParser(size_t max_bytes);
  HeadParser(const HeadParser&) = delete;
  HeadParser& operator=(const HeadParser&) = delete;

  // Prepares for the next head, or for the same one after its bytes have moved.
  void Reset();

  // `bytes` is all that has come since the head began, at the same address as in earlier calls.
  State Parse(std::string_view bytes);

  // These are valid after kComplete. The method is also known after kRefused, if the parser got
  // that far.
  const Request& request() const { return request_; }
  size_t head_bytes() const { return parsed_bytes_; }
  bool keep_alive() const { return keep_alive_; }
  bool expects_continue() const { return expects_continue_; }

  // This is valid after kRefused.
  const Refusal& refusal() const { return refusal_; }

 private:
  static const llhttp_settings_t& Settings();

  llhttp_errno_t Execute(std::string_view bytes);
  State Refuse(int status, std::string_view reason);
  bool CheckLineEnds(std::string_view bytes);
  State Finish(std::string_view head);
  State ReadFields();
  State ReadAbsoluteTarget();

  const size_t max_bytes_;
  llhttp_t parser_;
  size_t parsed_bytes_ = 0;
  size_t checked_bytes_ = 0;  // Whole lines whose ends are known to be CRLF.
  bool in_name_ = false;
  bool skips_non_ascii_ = false;
  std::vector<Header> fields_;
  std::string rewritten_target_;
  Request request_;
  bool keep_alive_ = false;
  bool expects_continue_ = false;
  Refusal refusal_;
};

}  // namespace varve::http
