#include <gtest/gtest.h>

#include "daemon/cache/rules/sighting.h"
#include "daemon/s3/protocol/multipart_etag.h"
#include "daemon/s3/upload_steps.h"
#include "tests/daemon/s3/fixtures.h"

namespace varve::s3 {
namespace {

using StepKind = cache::UploadStep::Kind;

class UnusedOrigin final : public origin::Origin {
 public:
  const origin::Endpoint& endpoint() const override { return endpoint_; }
  io::Task<origin::SendResult> Send(const origin::Request& /*request*/) override {
    co_return Status::Unavailable("unused");
  }

 private:
  origin::Endpoint endpoint_;
};

struct ParsedStep : Parsed {
  using Parsed::Parsed;

  UnusedOrigin upstream;
  std::unique_ptr<cache::UploadStep> step = NewUploadStep(message, upstream);
};

TEST(S3UploadSteps, AreToldApart) {
  const std::pair<std::string_view, std::optional<StepKind>> cases[] = {
      {"PUT /b/k", StepKind::kWhole},
      {"POST /b/k?uploads", StepKind::kBegin},
      {"PUT /b/k?partNumber=1&uploadId=u", StepKind::kPart},
      {"POST /b/k?uploadId=u", StepKind::kComplete},
      {"DELETE /b/k?uploadId=u", StepKind::kAbort},
      {"GET /b/k?uploadId=u", std::nullopt},
      {"PUT /b/k?tagging", std::nullopt},
      {"PUT /b/k?append&position=0", std::nullopt},
      {"DELETE /b/k", std::nullopt},
      {"PUT /b", std::nullopt},
  };
  for (const auto& [line, expected] : cases) {
    const ParsedStep parsed(line);
    EXPECT_EQ(parsed.step ? std::optional(parsed.step->kind) : std::nullopt, expected) << line;
  }
}

TEST(S3UploadSteps, SomeHeadersForbidKeeping) {
  const std::pair<std::string_view, bool> cases[] = {
      {"x-amz-server-side-encryption: AES256\r\n", true},
      {"X-Amz-Server-Side-Encryption-Customer-Key: k\r\n", false},
      {"x-amz-copy-source: /b/other\r\n", false},
      {"x-amz-write-offset-bytes: 0\r\n", false},
      {"x-amz-meta-snowball-auto-extract: true\r\n", false},
  };
  for (const auto& [block, expected] : cases) {
    EXPECT_EQ(ParsedStep("PUT /b/k", block).step->may_keep, expected) << block;
  }
}

TEST(S3UploadSteps, OnlyAnUnambiguousListOfPartsIsRead) {
  const auto listed = [](const std::string& parts, const std::string& after = "") {
    const ParsedStep parsed("POST /b/k?uploadId=u");
    const std::string document =
        "<CompleteMultipartUpload>" + parts + "</CompleteMultipartUpload>" + after;
    for (const char byte : document) parsed.step->ReadRequestBody({&byte, 1});
    return parsed.step->listed_parts;
  };
  const std::string number = "<PartNumber>3</PartNumber>";
  const std::string etag = "<ETag>&quot;a&quot;</ETag>";
  const std::string part =
      "<Part>" + etag + "<ChecksumCRC32>x</ChecksumCRC32>" + number + "</Part>";
  const std::vector<cache::ListedPart> expected = {{3, cache::EtagDigest("a")}};
  EXPECT_EQ(listed(part, "\n"), expected);
  EXPECT_TRUE(listed(part, "<CompleteMultipartUpload/>").empty());
  const std::string faulty[] = {number,
                                etag,
                                number + number + etag,
                                number + etag + etag,
                                "<PartNumber>10001</PartNumber>" + etag,
                                etag + "<a>"};
  const auto after_part = [&](const std::string& other) {
    return part + "<Part>" + other + "</Part>";
  };
  for (const std::string& other : faulty) EXPECT_TRUE(listed(after_part(other)).empty()) << other;
}

TEST(S3UploadSteps, AnErrorDocumentCompletesNothing) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"  <CompleteMultipartUploadResult><ETag>a-2</ETag></CompleteMultipartUploadResult>", "a-2"},
      {"  <Error><Code>InvalidPart</Code><ETag>a</ETag></Error>", ""},
  };
  for (const auto& [document, expected] : cases) {
    const ParsedStep parsed("POST /b/k?uploadId=u");
    parsed.step->ReadAnswerBody(document);
    EXPECT_EQ(parsed.step->completed_etag, expected);
  }
}

TEST(MultipartEtag, IsMadeOfMd5sAlone) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"900150983cd24fb0d6963f7d28e17f72", "af5da9f45af7a300e3aded972f8ff687-1"},
      {"900150983cd24fb0d6963f7d28e17f7x", ""},
      {"9001", ""},
  };
  for (const auto& [part, expected] : cases) {
    MultipartEtag etag;
    etag.AddPart(part);
    EXPECT_EQ(etag.Finish(), expected);
  }
  EXPECT_EQ(MultipartEtag().Finish(), "");
}

}  // namespace
}  // namespace varve::s3
