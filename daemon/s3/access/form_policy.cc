#include "daemon/s3/access/form_policy.h"

#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>

#include "daemon/http/headers.h"
#include "engine/base/text.h"

namespace varve::s3 {
namespace {

using Json = nlohmann::json;

Error InvalidPolicy() { return {400, "InvalidPolicyDocument", "The form's policy is not valid."}; }

Error AgainstPolicy(const std::string& cause) {
  return AccessDenied("Invalid according to Policy: " + cause);
}

// Numbers come both bare and in quotes.
std::string ScalarText(const Json& value) {
  if (value.is_string()) return value.get<std::string>();
  return value.is_primitive() ? value.dump() : std::string();
}

class PolicyChecker {
 public:
  PolicyChecker(FormFields fields, std::string_view bucket, LengthRange& length)
      : fields_(std::move(fields)), length_(length) {
    fields_["bucket"] = bucket;
  }

  Refusal Check(const Json& condition) {
    if (condition.is_object()) {
      for (const auto& item : condition.items()) {
        if (Refusal refusal = Compare(item.key(), ScalarText(item.value()), true)) return refusal;
      }
      return {};
    }
    if (!condition.is_array() || condition.size() != 3) return InvalidPolicy();
    const std::string test = ToLower(ScalarText(condition[0]));
    const std::string first = ScalarText(condition[1]), second = ScalarText(condition[2]);
    if (test == "content-length-range") return Narrow(ParseUnsigned(first), ParseUnsigned(second));
    if ((test != "eq" && test != "starts-with") || !first.starts_with('$')) return InvalidPolicy();
    return Compare(first.substr(1), second, test == "eq");
  }

  Refusal CheckAllNamed() const {
    for (const auto& [name, value] : fields_) {
      if (named_.contains(name) || name.starts_with("x-ignore-")) continue;
      return AgainstPolicy("Extra input fields: " + Quote(name));
    }
    return {};
  }

 private:
  Refusal Compare(std::string_view field, std::string_view wanted, bool exactly) {
    const std::string name = ToLower(field);
    named_.insert(name);
    const auto found = fields_.find(name);
    const std::string_view value = found != fields_.end() ? found->second : std::string_view();
    bool met = exactly ? value == wanted : value.starts_with(wanted);
    // A browser goes by the last type in a list.
    if (!exactly && name == "content-type") {
      for (const std::string_view type : Split(value, ',')) met &= Trim(type).starts_with(wanted);
    }
    return met ? Refusal() : AgainstPolicy("Policy Condition failed for " + Quote(name));
  }

  Refusal Narrow(std::optional<uint64_t> least, std::optional<uint64_t> most) {
    if (!least || !most) return InvalidPolicy();
    const auto before = length_.value_or(std::pair(*least, *most));
    length_ = {std::max(before.first, *least), std::min(before.second, *most)};
    return {};
  }

  FormFields fields_;
  LengthRange& length_;
  std::set<std::string> named_ = {"policy", "x-amz-signature", "awsaccesskeyid", "signature"};
};

}  // namespace

Refusal CheckFormPolicy(const FormFields& fields, std::string_view bucket, Seconds now,
                        LengthRange& length) {
  const auto encoded = fields.find("policy");
  if (encoded == fields.end()) return InvalidPolicy();
  std::string base64 = encoded->second;
  std::erase_if(base64, [](char c) { return c == '\r' || c == '\n'; });
  Json policy = Json::parse(FromBase64(base64).value_or(""), nullptr, /*allow_exceptions=*/false);
  if (!policy.is_object() || !policy["conditions"].is_array()) return InvalidPolicy();
  const std::optional<Seconds> expiration = ParseIsoTime(ScalarText(policy["expiration"]));
  if (!expiration) return InvalidPolicy();
  if (now > *expiration) return AgainstPolicy("Policy expired.");

  PolicyChecker checker(fields, bucket, length);
  for (const Json& condition : policy["conditions"]) {
    if (Refusal refusal = checker.Check(condition)) return refusal;
  }
  return checker.CheckAllNamed();
}

void SignForm(FormFields& fields, std::string_view bucket, const LengthRange& length,
              const Credentials& credentials, std::string_view region, Seconds now) {
  const Timestamp timestamp = FormatTimestamp(now);
  const SigningKey key(credentials.secret_access_key, View(timestamp).substr(0, 8), region);
  fields["x-amz-algorithm"] = kAlgorithmV4;
  fields["x-amz-credential"] = credentials.access_key_id + "/" + std::string(key.scope());
  fields["x-amz-date"] = View(timestamp);
  if (!credentials.session_token.empty()) {
    fields["x-amz-security-token"] = credentials.session_token;
  }

  Json conditions = Json::array({Json::array({"eq", "$bucket", bucket})});
  for (const auto& [name, value] : fields) {
    conditions.push_back(Json::array({"eq", "$" + name, value}));
  }
  if (length) {
    conditions.push_back(Json::array({"content-length-range", length->first, length->second}));
  }
  const Json policy = {{"expiration", FormatIsoTime(now + std::chrono::hours(1))},
                       {"conditions", conditions}};
  // A value that is not UTF-8 then fails its condition at the origin.
  fields["policy"] = ToBase64(policy.dump(-1, ' ', false, Json::error_handler_t::replace));
  fields["x-amz-signature"] = View(key.SignPolicy(fields["policy"]));
}

}  // namespace varve::s3
