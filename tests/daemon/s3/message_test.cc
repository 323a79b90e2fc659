#include <gtest/gtest.h>

#include "daemon/s3/forward.h"
#include "daemon/s3/protocol/batch_delete.h"
#include "daemon/s3/protocol/operation.h"
#include "daemon/s3/sigv4/partitions.h"
#include "tests/daemon/s3/fixtures.h"

namespace varve::s3 {
namespace {

TEST(Message, HasOneSpellingOfEachPath) {
  for (const auto& [target, host, path] : std::vector<std::array<std::string, 3>>{
           {"/b/a%20b+c", "cache", "/b/a%20b%2Bc"},
           {"/b/100%25.txt", "cache", "/b/100%25.txt"},
           {"/b%2fx//./y", "cache", "/b/x//./y"},
           {"/b/(%c3%a9)!*'%7E", "cache", "/b/%28%C3%A9%29%21%2A%27~"},
           {"/b/", "localhost:80", "/b"},
           {"/", "localhost", "/"},
           {"/k", "My.Bucket.LOCALHOST.:8080", "/my.bucket/k"},
           {"//k", "b.localhost", "/b//k"},
           {"/", "b.localhost", "/b"},
           {"/b/k", "notlocalhost", "/b/k"},
           {"/b/k", "[::1]:8080", "/b/k"},
       }) {
    const Parsed parsed("GET " + target, "Host: " + host);
    EXPECT_EQ(CodeOf(parsed.refusal), "ok") << target;
    EXPECT_EQ(parsed.message.path(), path);
  }
}

TEST(Message, RefusesWhatCouldBeReadInTwoWays) {
  for (const auto& [line, block, code] : std::vector<std::array<std::string, 3>>{
           {"GET /b/100%", "", "InvalidURI"},
           {"GET /b/a%00b", "", "InvalidURI"},
           {"OPTIONS *", "", "InvalidURI"},
           {"GET /k", "Host: a/b.localhost", "InvalidURI"},
           {"GET //b/k", "", "InvalidBucketName"},
           {"GET /../b/k", "", "InvalidBucketName"},
           {"GET /b/" + std::string(1024, 'k'), "", "ok"},
           {"GET /b/" + std::string(1025, 'k'), "", "KeyTooLongError"},
           {"GET /b?prefix=a&%70refix=b", "", "InvalidArgument"},
           {"GET /b/k?response-content-type=a%0d%0aX:y", "", "InvalidArgument"},
           {"PUT /b/k?x-amz-meta-a%0a=b", "", "InvalidArgument"},
           {"PUT /b/k?x-amz-checksum-crc32=a%0ax-amz-meta-a:b", "", "InvalidArgument"},
           {"PUT /b/k?x-amz-acl=private", "x-amz-acl: public-read", "InvalidArgument"},
           {"PUT /b/k", "x-amz-copy-source: b/a\nX-Amz-Copy-Source: c/d", "InvalidArgument"},
           {"PUT /b/k", "x-amz-copy-source: b", "InvalidArgument"},
           {"PUT /b/k?renameObject", "x-amz-rename-source: /", "InvalidArgument"},
           {"PUT /b/k?renameObject", "x-amz-rename-source: b/100%", "InvalidArgument"},
           {"PUT /b/k", "x-amz-copy-source: b/a?acl", "InvalidArgument"},
       }) {
    EXPECT_EQ(CodeOf(Parsed(line, block).refusal), code) << line << " " << block;
  }
}

TEST(Operation, KnowsWhatMayChange) {
  for (const auto& [line, kind] : std::vector<std::pair<std::string, Kind>>{
           {"GET /b/k?x-id=GetObject&versionId=1", Kind::kGetObject},
           {"GET /b/k?unheard-of", Kind::kOther},
           {"PUT /b/k", Kind::kPutObject},
           {"PUT /b/k?partNumber=1&uploadId=u", Kind::kUploadPart},
           {"PUT /b/k?partNumber=1&uploadId=", Kind::kChangeObject},
           {"PUT /b/k?partNumber=1", Kind::kChangeObject},
           {"POST /b/k?uploadId=u", Kind::kChangeObject},
           {"DELETE /b/k?uploadId=u", Kind::kOther},
           {"DELETE /b/k?uploadId", Kind::kChangeObject},
           {"POST /b/?delete", Kind::kDeleteObjects},
           {"POST /b?delete&unheard-of", Kind::kDeleteObjects},
           {"PUT /b?cors", Kind::kChangeBucket},
       }) {
    const Parsed parsed(line);
    EXPECT_EQ(Classify(parsed.request.method, parsed.message).kind, kind) << line;
  }
}

TEST(Operation, CachesByAllowList) {
  const auto cacheable = [](const char* line, const char* block) {
    return IsCacheable(Parsed(line, block).message);
  };
  EXPECT_TRUE(cacheable("GET /b/k?partNumber=1", "x-amz-checksum-mode: ENABLED"));
  EXPECT_FALSE(cacheable("GET /b/k?partNumber=1", "Range: bytes=0-1"));
  EXPECT_FALSE(cacheable("GET /b/k", "X-Amz-Server-Side-Encryption-Customer-Key: k"));
  EXPECT_FALSE(cacheable("GET /b/k?x-amz-server-side-encryption-customer-key=k", ""));
  EXPECT_TRUE(cacheable("GET /b/k", "x-amz-expected-bucket-owner: 1"));
  EXPECT_FALSE(cacheable("GET /b/k", "x-amz-unheard-of: 1"));
}

TEST(Forward, SendsOnlyWhatWasUnderstoodAndSigned) {
  Parsed parsed("PUT /b/a+b?X-Amz-Signature=s&x-id=Put&x-amz-meta-q=1&X-Amz-Security-Token=t",
                "Content-Encoding: gzip, aws-chunked\nx_amz_acl: public-read\nCookie: c\n"
                "x-amz-meta-a: 1\nx-amz-meta-a: 2\nx-amz-request-payer: requester\n"
                "x-amz-copy-source: b%2Fx y?versionId=v%2B\nX-Goog-Acl: public-read\n");
  for (Field& field : parsed.message.fields())
    field.is_signed = field.name != "x-amz-request-payer";
  const origin::Request request = ForwardedRequest(parsed.message);
  EXPECT_EQ(request.target, "/b/a%2Bb?x-id=Put");
  EXPECT_EQ(request.headers.ToBlock(),
            "x-amz-copy-source: /b/x%20y?versionId=v%2B\r\n"
            "Content-Encoding: gzip\r\nx-amz-meta-a: 1,2\r\nx-amz-meta-q: 1\r\n");
}

TEST(Forward, KeepsTheSpellingOfVariants) {
  EXPECT_EQ(VariantOf(Parsed("GET /b/k?x-user=a").message), "");
  EXPECT_EQ(VariantOf(Parsed("GET /b/k?versionId=%23&partNumber=2").message),
            "?partNumber=2&versionId=%23");
  EXPECT_EQ(VariantOf(Parsed("GET /b/k?versionId=v", "x-amz-expected-bucket-owner: 1").message),
            "?versionId=v#owner=1");
}

TEST(Forward, SendsLogParametersToAwsAlone) {
  Parsed parsed("PUT /b/k?x-user=ann");
  EXPECT_EQ(ForwardedRequest(parsed.message).target, "/b/k");
  ASSERT_FALSE(parsed.message.Parse(parsed.request, {.forwards_log_parameters = true}));
  EXPECT_EQ(ForwardedRequest(parsed.message).target, "/b/k?x-user=ann");
}

TEST(Address, KnowsTheDomainOfEachRegion) {
  EXPECT_EQ(DomainOfRegion("us-gov-west-1"), "amazonaws.com");
  EXPECT_EQ(DomainOfRegion("cn-north-1"), "amazonaws.com.cn");
  EXPECT_EQ(DomainOfRegion("us-isob-east-1"), "sc2s.sgov.gov");
}

TEST(Address, ReadsAwsHostNames) {
  for (const auto& [host, expected] : std::vector<std::pair<std::string, std::string>>{
           {"s3.amazonaws.com", "us-east-1"},
           {"s3.eu-west-1.amazonaws.com", "eu-west-1"},
           {"s3-us-west-2.amazonaws.com", "us-west-2"},
           {"s3.dualstack.us-gov-west-1.amazonaws.com:443", "us-gov-west-1"},
           {"s3.cn-north-1.amazonaws.com.cn", "cn-north-1"},
           {"s3.eusc-de-east-1.amazonaws.eu", "eusc-de-east-1"},
           {"s3-fips.us-iso-east-1.c2s.ic.gov", "us-iso-east-1"},
           {"s3.us-isob-east-1.sc2s.sgov.gov", "us-isob-east-1"},
           {"s3.eu-isoe-west-1.cloud.adc-e.uk", "eu-isoe-west-1"},
           {"s3.us-isof-south-1.csp.hci.ic.gov.", "us-isof-south-1"},
           {"s3-fips-us-gov-west-1.amazonaws.com", "us-gov-west-1"},
           {"s3.notamazonaws.com", "other"},
           {"s3-accelerate.amazonaws.com", ""},
           {"bucket.vpce-1-a.s3.us-east-2.vpce.amazonaws.com", "us-east-2"},
           {"logs.s3.eu-west-1.amazonaws.com", "a bucket"},
           {"ec2-1-2-3-4.compute-1.amazonaws.com", "other"},
           {"s3.example.com", "other"},
       }) {
    const AwsHost aws = ParseAwsHost(host);
    EXPECT_EQ(!aws.is_aws ? "other" : aws.names_bucket ? "a bucket" : aws.region, expected) << host;
  }
  EXPECT_TRUE(FitsHostName("a.b-c", false));
  EXPECT_FALSE(FitsHostName("a.b-c", true));
  EXPECT_FALSE(FitsHostName("Old_Bucket", false));
}

TEST(BatchDelete, IsWrittenAnewFromTheKeysThatWereRead) {
  const auto batch = ParseBatchDelete(
      "<?xml version='1.0'?>\n<Delete>\n <Object><Key>a<!-- -->/<![CDATA[<b>]]>&amp;&#13;</Key>"
      "<VersionId>v</VersionId></Object><Quiet>true</Quiet><Object><Key> "
      "</Key></Object></Delete>\n");
  ASSERT_TRUE(batch);
  EXPECT_EQ(batch->keys, (std::vector<std::string>{"a/<b>&\r", " "}));
  EXPECT_TRUE(batch->document.ends_with(
      "><Object><Key>a/&lt;b&gt;&amp;&#13;</Key><VersionId>v</VersionId></Object>"
      "<Quiet>true</Quiet><Object><Key> </Key></Object></Delete>"));
}

TEST(BatchDelete, RefusesAnythingUnusual) {
  const std::string one = "<Object><Key>a</Key></Object>";
  std::string thousand;
  for (int i = 0; i < 1000; ++i) thousand += one;
  EXPECT_TRUE(ParseBatchDelete("<Delete>" + thousand + "</Delete>"));
  for (const std::string& inner : std::vector<std::string>{
           "", thousand + one, "<Object/>", "<Object><Key/></Object>", "<Object><Key>a</Key>",
           "<Object><Key>a</Key><Key>b</Key></Object>", "<Object><Key>a<b/></Key></Object>",
           "<Object><Key>a&#0;b</Key></Object>", one + "<s3:Object><Key>b</Key></s3:Object>",
           one + "</Delete><Delete><Object><Key>b</Key></Object>"}) {
    EXPECT_FALSE(ParseBatchDelete("<Delete>" + inner + "</Delete>")) << inner.substr(0, 80);
  }
  EXPECT_FALSE(ParseBatchDelete("<!DOCTYPE Delete [<!ENTITY e 'x'>]><Delete>" + one + "</Delete>"));
}

TEST(Error, KeepsTextAsText) {
  EXPECT_TRUE(
      ErrorDocument(AccessDenied("<a>&\x01\xff"), "1")
          .ends_with("<Message>&lt;a&gt;&amp;?\?</Message><RequestId>1</RequestId></Error>"));
}

}  // namespace
}  // namespace varve::s3
