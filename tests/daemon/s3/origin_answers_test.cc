#include "daemon/s3/origin_answers.h"

#include <gtest/gtest.h>

namespace varve::s3 {
namespace {

struct BareResponse final : origin::Response {
  BareResponse(int code, std::string_view block) {
    status = code;
    headers = http::Headers::FromBlock(block);
  }
  io::Task<Result<std::string_view>> Read() override { co_return std::string_view(); }
  void Cancel() override {}
};

TEST(OriginAnswers, VaryOnTheCodingOnlyIfItChoseTheBody) {
  for (const auto& [accepted, block, vary] : std::vector<std::array<std::string, 3>>{
           {"", "Vary: Origin, Accept-Encoding", "Origin"},
           {"gzip", "Vary: accept-encoding", ""},
           {"gzip", "Content-Encoding: gzip", "Accept-Encoding"},
           {"gzip", "Content-Encoding: br", ""},
           {"", "Content-Encoding: gzip", ""},
           {"", "ETag: W/\"1\"\nVary: Origin", "Origin, Accept-Encoding"},
           {"", "x-goog-stored-content-encoding: gzip", "Accept-Encoding"},
           {"", "x-goog-stored-content-encoding: identity", ""},
       }) {
    origin::Request request;
    if (!accepted.empty()) request.headers.Add("Accept-Encoding", accepted);
    BareResponse response(200, block);
    PrepareForCache(request, /*negotiates_coding=*/true, response);
    EXPECT_EQ(response.headers.Join("Vary").value_or(""), vary) << block;
  }
}

TEST(OriginAnswers, AreToldApartByCause) {
  using enum Diagnosis::Cause;
  struct Case {
    int status;
    std::string block;
    std::string document;
    Diagnosis::Cause cause;
    bool is_confidential = false;
  };
  for (const Case& one : std::vector<Case>{
           {403, "x-amz-bucket-region: far", "<Code>AccessDenied</Code>", kClients},
           {403, "", "", kUnstated},
           {400, "x-amz-bucket-region: near", "", kUnstated},
           {400, "x-amz-bucket-region: far", "", kRegion},
           {301, "", "", kRegion},
           {400, "", "<Code>IllegalLocationConstraintException</Code>", kRegion},
           {400, "", "<Code>AuthorizationHeaderMalformed</Code><Region>far</Region>", kRegion,
            true},
           {400, "", "<Code>AuthorizationHeaderMalformed</Code>", kSignature, true},
           {400, "", "<Code>ExpiredToken</Code>x-amz-checksum-mode", kSignature, true},
           {403, "", "<Code>RequestTimeTooSkewed</Code>", kClock, true},
           {501, "", "<Code>NotImplemented</Code>x-amz-checksum-mode", kChecksumMode},
           {501, "", "<Code>NotImplemented</Code>", kClients},
       }) {
    const Diagnosis found = Diagnose(BareResponse(one.status, one.block), one.document, "near");
    EXPECT_EQ(found.cause, one.cause) << one.status << " " << one.block << one.document;
    EXPECT_EQ(found.is_confidential, one.is_confidential) << one.document;
  }
}

}  // namespace
}  // namespace varve::s3
