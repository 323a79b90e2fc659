#include <gtest/gtest.h>

#include "daemon/s3/access/verifier.h"
#include "tests/daemon/s3/fixtures.h"

namespace varve::s3 {
namespace {

using std::chrono::minutes;

constexpr std::string_view kExampleHost = "examplebucket.s3.amazonaws.com";
constexpr std::string_view kPresigned =
    "GET /test.txt?X-Amz-Algorithm=AWS4-HMAC-SHA256"
    "&X-Amz-Credential=AKIAIOSFODNN7EXAMPLE%2F20130524%2Fus-east-1%2Fs3%2Faws4_request"
    "&X-Amz-Date=20130524T000000Z&X-Amz-Expires=86400&X-Amz-SignedHeaders=host"
    "&X-Amz-Signature=aeeed9bbccd4d02ee5c0109b86d86835f995330da4c265957d157751f604d404";

std::string Replaced(std::string_view text, std::string_view from, std::string_view to) {
  return std::string(text).replace(text.find(from), from.size(), to);
}

class VerifierTest : public ::testing::Test {
 protected:
  VerifierTest() { clients_.Set({{"example", kExample, {}, {}}}); }

  std::string Outcome(std::string_view line, std::string_view block, Seconds now = kExampleTime) {
    Parsed parsed(line, "Host: " + std::string(kExampleHost) + "\n" + std::string(block));
    Claim claim;
    Identity identity;
    Refusal refusal = parsed.refusal;
    if (!refusal) refusal = ReadClaim(parsed.message, now, claim);
    if (!refusal && claim.version == Claim::Version::kNone) return "unsigned";
    if (!refusal) {
      refusal = verifier_.Verify(parsed.request.method, parsed.message, claim, now, identity);
    }
    return CodeOf(refusal);
  }

  static std::string Signed(std::string_view target, const Credentials& credentials = kExample,
                            std::string region = "us-east-1") {
    Signer signer(credentials, std::move(region));
    std::string block;
    for (const auto& added : signer.Sign({"GET", target, kExampleHost}, kExampleTime)) {
      http::AppendHeader(block, added.name, added.value);
    }
    return block;
  }

  Published<Clients> clients_;
  Verifier verifier_{clients_};
};

TEST(Signer, GivesTheSignaturesOfTheReference) {
  Signer signer(kExample, "us-east-1");
  const auto signature = [&](std::string_view target, std::vector<Signer::Header> headers) {
    const auto value =
        signer.Sign({"GET", target, kExampleHost, headers}, kExampleTime).back().value;
    return std::string(value.substr(value.size() - 64));
  };
  EXPECT_EQ(signature("/test.txt", {{"Range", "bytes=0-9"}}),
            "f0e8bdb87c964420e857bd35b5d6ed310bd44f0170aba48dd91039c6036bdb41");
  EXPECT_EQ(signature("/?lifecycle", {}),
            "fea454ca298b7da1c68078a5d1bdbfbbe0d65c699e0f91ac7a200a0136783543");
  EXPECT_EQ(signature("/?prefix=J&max-keys=2", {}),
            "34b48302e7b5fa45bde8084f4b7868a86f0a534bc59db6670ed5711ef69dc6f7");
}

TEST(Signer, TakesANewKeyAtMidnight) {
  Signer running(kExample, "us-east-1"), fresh(kExample, "us-east-1");
  running.Sign({"GET", "/", "h"}, kExampleTime - minutes(1));
  EXPECT_EQ(running.Sign({"GET", "/", "h"}, kExampleTime).back().value,
            fresh.Sign({"GET", "/", "h"}, kExampleTime).back().value);
}

TEST(Query, IsSortedByItsEncodedForm) {
  Query query;
  ASSERT_TRUE(query.Parse("a-=1&a%7B=2&a=b+c%2b&&acl"));
  std::string canonical;
  query.AppendCanonical(canonical);
  EXPECT_EQ(canonical, "a=b%20c%2B&a%7B=2&a-=1&acl=");
  for (const char* bad : {"a=%", "a=%4", "a=%zz", "a=%-1", "%+1"}) EXPECT_FALSE(query.Parse(bad));
}

TEST(Timestamps, AreReadInEveryUsualForm) {
  for (const char* text : {"2013-05-24T00:00:00Z", "2013-05-24T00:00:00.123Z",
                           "2013-05-24T02:30:00+02:30", "2013-05-23T19:00:00-0500"}) {
    EXPECT_EQ(ParseIsoTime(text), kExampleTime) << text;
  }
  EXPECT_GT(ParseIsoTime("9999-12-31T23:59:59Z"), kExampleTime);
  for (const char* text : {"", "2013-02-30T00:00:00Z", "2013-05-24T00:00:00+2", "2013-05-24"}) {
    EXPECT_FALSE(ParseIsoTime(text)) << text;
  }
  EXPECT_EQ(ParseTimestamp("20130524T000000Z"), kExampleTime);
  EXPECT_FALSE(ParseTimestamp("20130524T250000Z"));
}

TEST_F(VerifierTest, AcceptsAnySpellingOfThePathThatWasSigned) {
  const std::string block = Signed("/a%20%28%C3%A9%29~");
  EXPECT_EQ(Outcome("GET /a%20%28%C3%A9%29~", block), "ok");
  EXPECT_EQ(Outcome("GET /%61%20(%c3%a9)%7e", block), "ok");
  EXPECT_EQ(Outcome("GET /./a%20%28%C3%A9%29~", block), "SignatureDoesNotMatch");
}

TEST_F(VerifierTest, RefusesEveryAlteration) {
  const std::string block = Signed("/k");
  EXPECT_EQ(Outcome("GET /k", block), "ok");
  EXPECT_EQ(Outcome("PUT /k", block), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome("GET /k?acl", block), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome("GET /k", block + "x-amz-acl: public-read"), "AccessDenied");
  EXPECT_EQ(Outcome("GET /k", block + block), "InvalidArgument");
  EXPECT_EQ(Outcome("GET /k?Signature=x", block), "InvalidArgument");
  EXPECT_EQ(Outcome("GET /k", Replaced(block, "host;", "")), "AccessDenied");
  EXPECT_EQ(Outcome("GET /k", Replaced(block, "AKIA", "AKIB")), "InvalidAccessKeyId");
  EXPECT_EQ(Outcome("GET /k", Replaced(block, "/s3/", "/sts/")), "AuthorizationHeaderMalformed");
  EXPECT_EQ(Outcome("GET /k", Replaced(block, "/20130524", "/20130523")),
            "AuthorizationHeaderMalformed");
  EXPECT_EQ(Outcome("GET /k", Replaced(block, "HMAC", "ECDSA-P256")), "InvalidRequest");
  for (size_t kept = 0; kept + 2 < block.size(); ++kept) {
    EXPECT_NE(Outcome("GET /k", block.substr(0, kept)), "ok") << kept;
  }
}

TEST_F(VerifierTest, NoTraceOfASignatureIsTakenForNone) {
  EXPECT_EQ(Outcome("GET /k", ""), "unsigned");
  for (const char* header : {"Authorization:", "Authorization: Bearer x", "Authorization: AWS x"}) {
    EXPECT_EQ(Outcome("GET /k", header), "InvalidRequest") << header;
  }
  for (const char* line :
       {"GET /k?Signature=", "GET /k?AWSAccessKeyId=a", "GET /k?X-Amz-Signature"}) {
    EXPECT_NE(Outcome(line, ""), "unsigned") << line;
  }
}

TEST_F(VerifierTest, AllowsFifteenMinutesOfSkew) {
  for (const int sign : {-1, 1}) {
    EXPECT_EQ(Outcome("GET /k", Signed("/k"), kExampleTime + sign * minutes(15)), "ok");
    EXPECT_EQ(Outcome("GET /k", Signed("/k"), kExampleTime + sign * minutes(16)),
              "RequestTimeTooSkewed");
  }
}

TEST_F(VerifierTest, APresignedUrlLastsAsLongAsItSays) {
  EXPECT_EQ(Outcome(kPresigned, ""), "ok");
  EXPECT_EQ(Outcome(kPresigned, "", kExampleTime + minutes(1440)), "ok");
  EXPECT_EQ(Outcome(kPresigned, "", kExampleTime + minutes(1441)), "AccessDenied");
  EXPECT_EQ(Outcome(kPresigned, "", kExampleTime - minutes(16)), "AccessDenied");
  EXPECT_EQ(Outcome(Replaced(kPresigned, "86400", "86401"), ""), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome(Replaced(kPresigned, "86400", "604801"), ""),
            "AuthorizationQueryParametersError");
  EXPECT_EQ(Outcome(kPresigned, "x-amz-copy-source: other/key"), "AccessDenied");
}

TEST_F(VerifierTest, Version2CoversNoParameterThatItDoesNotSign) {
  const std::string signature =
      HmacSha1Base64(kExample.secret_access_key, "GET\n\n\n1369353660\n/examplebucket/k");
  std::string line = "GET /k?AWSAccessKeyId=AKIAIOSFODNN7EXAMPLE&Expires=1369353660&Signature=";
  AppendEncoded(line, signature);
  EXPECT_EQ(Outcome(line, ""), "ok");
  EXPECT_EQ(Outcome(line, "", kExampleTime + minutes(2)), "AccessDenied");
  EXPECT_EQ(Outcome(line + "&acl", ""), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome(line + "&retention", ""), "AccessDenied");
  EXPECT_EQ(Outcome(line + "&x-amz-acl=public-read", ""), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome(line, "x-amz-acl: public-read"), "SignatureDoesNotMatch");
}

TEST_F(VerifierTest, ForgetsAKeyThatWasReplaced) {
  EXPECT_EQ(Outcome("GET /k", Signed("/k")), "ok");
  const Credentials next = {kExample.access_key_id, "another secret", ""};
  clients_.Set({{"example", next, {}, {}}});
  EXPECT_EQ(Outcome("GET /k", Signed("/k")), "SignatureDoesNotMatch");
  EXPECT_EQ(Outcome("GET /k", Signed("/k", next)), "ok");
}

TEST_F(VerifierTest, TemporaryCredentialsNeedTheirTokenAndExpire) {
  Credentials temporary = kExample;
  temporary.session_token = "token";
  clients_.Set({{"example", temporary, {}, kExampleTime}});
  EXPECT_EQ(Outcome("GET /k", Signed("/k", temporary)), "ok");
  EXPECT_EQ(Outcome("GET /k", Signed("/k")), "InvalidToken");
  EXPECT_EQ(Outcome("GET /k", Signed("/k", temporary), kExampleTime + minutes(1)), "ExpiredToken");
}

TEST_F(VerifierTest, ServesMoreRegionsThanItKeepsKeysFor) {
  for (int i = 0; i < 60; ++i) {
    EXPECT_EQ(Outcome("GET /k", Signed("/k", kExample, "r" + std::to_string(i % 20))), "ok");
  }
}

}  // namespace
}  // namespace varve::s3
