// The policy that says what a browser's form may upload.
#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <utility>

#include "daemon/s3/protocol/error.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/sigv4/signer.h"
#include "daemon/s3/sigv4/timestamp.h"

namespace varve::s3 {

// The least and the most bytes that the file may have, which the origin enforces.
using LengthRange = std::optional<std::pair<uint64_t, uint64_t>>;

// Checks the form against the policy in it: not expired, every condition met, and every field
// named by one.
Refusal CheckFormPolicy(const FormFields& fields, std::string_view bucket, Seconds now,
                        LengthRange& length);

// Adds a policy that allows exactly these fields, and its signature.
void SignForm(FormFields& fields, std::string_view bucket, const LengthRange& length,
              const Credentials& credentials, std::string_view region, Seconds now);

}  // namespace varve::s3
