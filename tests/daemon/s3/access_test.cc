#include <gtest/gtest.h>

#include "daemon/s3/access/authorize.h"
#include "daemon/s3/access/clients.h"
#include "daemon/s3/access/form_policy.h"
#include "tests/daemon/s3/fixtures.h"

namespace varve::s3 {
namespace {

struct AccessCase {
  bool allowed;
  std::string line;
  std::string block;
};

void ExpectAccess(std::string_view grants, const std::vector<AccessCase>& cases) {
  for (const AccessCase& one : cases) {
    const Parsed parsed(one.line, one.block);
    ASSERT_EQ(CodeOf(parsed.refusal), "ok") << one.line;
    const Operation operation = Classify(parsed.request.method, parsed.message);
    EXPECT_EQ(!Authorize(parsed.message, operation, *ParseGrants(grants)), one.allowed)
        << one.line << " " << one.block;
    EXPECT_FALSE(Authorize(parsed.message, operation, Grants::Everything()));
    EXPECT_TRUE(Authorize(parsed.message, operation, {})) << one.line;
  }
}

TEST(Authorize, KeepsAClientWithinItsPrefixes) {
  ExpectAccess("read logs/2026/, read-write scratch/me/",
               {
                   {true, "GET /logs/2026/a"},
                   {true, "HEAD /logs/2026/a?versionId=1"},
                   {true, "GET /logs/2026/x/./y//..z"},
                   {true, "GET /logs/2026/a?tagging"},
                   {false, "GET /logs/2025/a"},
                   {false, "GET /logs2/2026/a"},
                   {false, "GET /logs/2026/../2025/a"},
                   {false, "GET /logs/2026/%2e%2E%2f2025/a"},
                   {false, "GET /logs/2026/..%5C2025/a"},
                   {false, "GET /logs/2026/a?acl"},
                   {false, "GET /logs/2026/a?unheard-of"},
                   {false, "GET /logs/2026/a?uploadId=1"},
                   {false, "PUT /logs/2026/a"},
                   {false, "DELETE /logs/2026/a"},

                   {true, "GET /logs?list-type=2&prefix=2026/01"},
                   {true, "GET /logs?versions&prefix=2026/"},
                   {true, "HEAD /logs"},
                   {true, "GET /logs?location"},
                   {false, "GET /logs"},
                   {false, "GET /logs?prefix=2026"},
                   {false, "GET /logs?prefix=2026/../"},
                   {false, "GET /logs?Prefix=2026/"},
                   {false, "GET /logs?prefix=2026/&policy"},
                   {false, "HEAD /other"},
                   {false, "GET /"},

                   {true, "PUT /scratch/me/a", "x-amz-meta-a: 1\nx-amz-acl: private"},
                   {true, "POST /scratch/me/a?uploads"},
                   {true, "POST /scratch?delete"},
                   {true, "PUT /scratch/me/a", "x-amz-copy-source: logs/2026/a"},
                   {false, "PUT /scratch/me/a", "x-amz-copy-source: logs/2025/a"},
                   {false, "PUT /scratch/me/a", "x-amz-copy-source: logs/2026/%2E./2025/a"},
                   {false, "PUT /scratch/me/a?x-amz-copy-source=logs/2025/a"},
                   {false, "PUT /scratch/me/a?partNumber=1&uploadId=1", "x-amz-copy-source: b/k"},
                   {false, "PUT /scratch/me/a", "x-amz-acl: public-read"},
                   {false, "PUT /scratch/me/a?X-Amz-Acl=public-read"},
                   {false, "PUT /scratch/me/a", "x-amz-grant-read: id=1"},
                   {false, "PUT /scratch/me/a", "x-amz-object-lock-mode: COMPLIANCE"},
                   {false, "PUT /scratch/me/a", "x-amz-rename-source: /logs/2025/a"},
                   {true, "PUT /scratch/me/a?renameObject", "x-amz-rename-source: scratch/me/b"},
                   {false, "PUT /scratch/me/a?renameObject", "x-amz-rename-source: logs/2026/a"},
                   {false, "PUT /scratch/me/a?renameObject", "x-amz-rename-source: me/b"},
                   {false, "PUT /scratch/me/a", "x-amz-rename-source: scratch/me/b"},
                   {true, "PUT /scratch/me/a", "x-amz-acl: bucket-owner-full-control"},
                   {false, "PUT /scratch/me/a", "x-amz-meta-snowball-auto-extract: true"},
                   {false, "PUT /scratch/me/a?x-goog-acl=public-read"},
                   {false, "POST /scratch/me/a?restore"},
                   {false, "POST /logs?delete"},
               });
}

TEST(Authorize, AWholeBucketIsNotItsSettings) {
  ExpectAccess("read-write b", {{true, "GET /b"},
                                {true, "GET /b?prefix=/"},
                                {false, "GET /bb/k"},
                                {false, "DELETE /b"},
                                {false, "DELETE /b/."},
                                {false, "PUT /b//"},
                                {false, "PUT /b?policy"}});
  ExpectAccess(
      "read *",
      {{true, "GET /"}, {true, "GET /any/k"}, {false, "GET /any?acl"}, {false, "PUT /any/k"}});
}

TEST(Authorize, PublicReadIsOfCurrentObjectsAlone) {
  const Grants open = *ParsePublicRead("site/assets/, files");
  for (const AccessCase& one : std::vector<AccessCase>{
           {true, "GET /site/assets/a.css", "Range: bytes=0-1"},
           {true, "HEAD /files/a?x-id=GetObject", "x-amz-checksum-mode: ENABLED"},
           {false, "GET /site/secret"},
           {false, "GET /site/assets/../secret"},
           {false, "GET /files"},
           {false, "GET /files/./"},
           {false, "GET /files/a?acl"},
           {false, "GET /files/a?tagging"},
           {false, "GET /files/a?versionId=1"},
           {false, "GET /files/a?response-content-type=text/html"},
           {false, "GET /files/a", "x-amz-server-side-encryption-customer-key: k"},
           {false, "PUT /files/a"},
       }) {
    const Parsed parsed(one.line, one.block);
    const Operation operation = Classify(parsed.request.method, parsed.message);
    EXPECT_EQ(IsPublicRead(parsed.message, operation, open), one.allowed) << one.line;
  }
}

TEST(ClientKeys, AreReadAsPeopleWriteThem) {
  const Result<Clients> clients = ParseClientKeys(
      "# team\n  [ analytics ] ; nightly\n  AWS_ACCESS_KEY_ID:\u00a0id\n"
      "  aws_secret_access_key = \"s3cr3t#=\"\n  region = eu-west-1\n"
      "  allow = Read s3://logs/\u00e5r/*,  # reports\n\n     read-write scratch\n  allow = read "
      "*\n");
  ASSERT_TRUE(clients.ok()) << clients.status().message();
  ASSERT_EQ(clients->size(), 1);
  EXPECT_EQ(clients->front().name, "analytics");
  EXPECT_EQ(clients->front().credentials, (Credentials{"id", "s3cr3t#=", ""}));
  EXPECT_EQ(clients->front().grants.list, (std::vector<Grant>{{Right::kRead, "logs", "\u00e5r/"},
                                                              {Right::kReadWrite, "scratch", ""},
                                                              {Right::kRead, "", ""}}));
}

TEST(ClientKeys, AFaultNamesItsLineAndNoSecret) {
  const std::string good = "[a]\naws_access_key_id = id\naws_secret_access_key = s3cr3t\n";
  for (const auto& [text, line] : std::vector<std::pair<std::string, int>>{
           {"", 1},
           {"aws_secret_access_key = s3cr3t", 1},
           {"[a\n", 1},
           {"[a]\naws_access_key_id = id\n", 1},
           {"[a]\naws_secret_access_key =\n s3cr3t\n", 2},
           {good + "s3cr3t", 4},
           {good + "s3cr3t=", 4},
           {good + "deny = read b", 4},
           {good + "aws_secret_access_key = s3cr3t", 4},
           {good + "allow = write b", 4},
           {good + "allow = read", 4},
           {good + "allow = read b/caf\xe9/", 4},
           {good + "allow = read b,\n s3cr3t", 4},
           {good + "allow = read a/ read b/", 4},
           {good + "allow = read */logs", 4},
           {good + "allow = read b/*/logs", 4},
           {good + good, 4},
           {good + "[b]" + good.substr(3), 4},
       }) {
    const std::string message(ParseClientKeys(text).status().message());
    EXPECT_TRUE(message.starts_with("line " + std::to_string(line) + ": ")) << text << message;
    EXPECT_EQ(message.find("s3cr3t"), std::string::npos) << message;
  }
}

TEST(FormPolicy, HoldsEveryFieldToACondition) {
  const auto outcome = [](const std::string& conditions, FormFields fields) {
    fields["policy"] = ToBase64(R"({"expiration": "2013-05-24T00:00:00.000Z", "conditions": [)" +
                                conditions + "]}");
    LengthRange length;
    EXPECT_TRUE(CheckFormPolicy(fields, "b", kExampleTime + std::chrono::seconds(1), length));
    return CodeOf(CheckFormPolicy(fields, "b", kExampleTime, length));
  };
  const std::string usual = R"({"bucket": "b"}, ["starts-with", "$Key", "in/"])";
  EXPECT_EQ(outcome(usual, {{"key", "in/a"}, {"x-ignore-me", "1"}}), "ok");
  EXPECT_EQ(outcome(usual, {{"key", "out/a"}}), "AccessDenied");
  EXPECT_EQ(outcome(usual, {{"key", "in/a"}, {"acl", "public-read"}}), "AccessDenied");
  EXPECT_EQ(outcome(R"({"bucket": "c"})", {{"bucket", "c"}}), "AccessDenied");
  EXPECT_EQ(outcome(R"({"key": "a"})", {{"key", "a"}}), "AccessDenied");
  EXPECT_EQ(outcome(usual + R"(, ["starts-with", "$content-type", "image/"])",
                    {{"key", "in/a"}, {"content-type", "image/png,text/html"}}),
            "AccessDenied");
  EXPECT_EQ(outcome(R"(["like", "$key", "a"])", {}), "InvalidPolicyDocument");
  EXPECT_EQ(outcome(R"(["content-length-range", -1, 5])", {}), "InvalidPolicyDocument");
}

}  // namespace
}  // namespace varve::s3
