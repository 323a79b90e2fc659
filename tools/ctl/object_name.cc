#include "tools/ctl/object_name.h"

#include <fmt/core.h>

#include <algorithm>

#include "daemon/http/percent.h"
#include "daemon/s3/sigv4/uri.h"
#include "engine/base/text.h"

namespace varve::ctl {

Result<ObjectName> ObjectName::Parse(std::string_view text) {
  if (text.starts_with('/')) return ObjectName{Form::kPath, std::string(text)};
  if (StartsWithIgnoringCase(text, "s3://") && text.size() > 5 && text[5] != '/') {
    return ObjectName{Form::kS3, std::string(text.substr(4)) +
                                     (text.find('/', 5) == std::string::npos ? "/" : "")};
  }
  if (!StartsWithIgnoringCase(text, "http://") && !StartsWithIgnoringCase(text, "https://")) {
    return Status::InvalidArgument("expected /PATH, an http(s) URL or s3://BUCKET/KEY");
  }
  text = text.substr(0, text.find('#'));
  text.remove_prefix(std::min(text.find_first_of("/?", text.find("//") + 2), text.size()));
  return ObjectName{Form::kUrl, (text.starts_with('/') ? "" : "/") + std::string(text)};
}

Result<std::vector<ObjectName>> ObjectName::ParseAll(std::span<const std::string> operands) {
  std::vector<ObjectName> names;
  for (const std::string& operand : operands) {
    Result<ObjectName> name = Parse(operand);
    if (!name.ok()) return name.status().In(fmt::format("operand {}", names.size() + 1));
    names.push_back(std::move(*name));
  }
  return names;
}

std::string ObjectName::Shown() const {
  if (form == Form::kS3) return "s3:/" + path;
  const size_t question = path.find('?');
  return question == std::string::npos ? path : path.substr(0, question) + "?...";
}

std::string ObjectName::Target(bool is_s3) const {
  if (form == Form::kUrl || (form == Form::kPath && !is_s3)) return http::EncodeAsTarget(path);
  std::string target;
  s3::AppendEncodedPath(target, path);
  return target;
}

std::vector<std::string> ObjectName::Parameters() const {
  std::vector<std::string> parameters(1);
  s3::AppendEncoded(parameters[0], path);
  const std::string as_key = http::PercentDecode(path.substr(0, path.find('?')));
  // A URL with an ordinary query is no S3 object, and the path without it is another object.
  const bool may_be_s3 =
      path.find('?') == std::string::npos || path.find("Signature=") != std::string::npos;
  if (form == Form::kUrl && may_be_s3 && as_key != path) {
    s3::AppendEncoded(parameters.emplace_back(), as_key);
  }
  return parameters;
}

}  // namespace varve::ctl
