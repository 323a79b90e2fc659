#include "daemon/s3/protocol/payload.h"

#include <gtest/gtest.h>

#include <random>

#include "daemon/s3/protocol/chunk_encoder.h"
#include "daemon/s3/protocol/form.h"
#include "daemon/s3/signing_origin.h"
#include "tests/daemon/s3/fixtures.h"

namespace varve::s3 {
namespace {

// After the request of the reference's streamed upload with a trailer.
SignatureChain ExampleChain() {
  constexpr std::string_view kSeed =
      "106e2a8a18243abcf37539882f36619c00e2dfc72633413f02d3b74544bfeb8e";
  HexDigest seed;
  std::copy(kSeed.begin(), kSeed.end(), seed.begin());
  return {SigningKey(kExample.secret_access_key, "20130524", "us-east-1"), "20130524T000000Z",
          seed};
}

std::string Framed(const std::string& plain, std::string_view form) {
  Pieces source(plain, 1000);
  std::optional<SignatureChain> chain;
  if (form != kUnsignedChunksWithTrailer) chain = ExampleChain();
  ChunkEncoder encoder(source, chain, form == kSignedChunks ? "" : "x-amz-checksum-crc32c");
  std::string framed = Drained(encoder);
  EXPECT_EQ(framed.size(), encoder.EncodedBytes(plain.size()));
  return framed;
}

struct Received {
  std::string bytes;
  std::string code;
};

Received Receive(const std::string& wire, std::string_view hash, const std::string& block,
                 size_t piece_bytes = 7) {
  const Parsed parsed("PUT /b/k", block, wire.size());
  Pieces source(wire, piece_bytes);
  Payload payload(source);
  if (const Refusal refusal = payload.Open(parsed.message, hash, ExampleChain(), true)) {
    return {"", CodeOf(refusal)};
  }
  std::string bytes = Drained(payload);
  return {std::move(bytes), CodeOf(payload.fault())};
}

std::string StreamedHeaders(std::string_view form, size_t size) {
  return "x-amz-decoded-content-length: " + std::to_string(size) +
         (form == kSignedChunks ? "" : "\nx-amz-trailer: x-amz-checksum-crc32c");
}

constexpr std::array kStreamedForms = {kSignedChunks, kSignedChunksWithTrailer,
                                       kUnsignedChunksWithTrailer};

TEST(Checksum, GivesTheKnownValues) {
  for (const auto& [algorithm, input, value] : std::vector<std::array<std::string, 3>>{
           {"CRC32", "123456789", "y/Q5Jg=="},
           {"crc32c", "123456789", "4waSgw=="},
           {"crc64nvme", "123456789", "rosUhgp5mIg="},
           {"md5", "123456789", "JfnnlDI7RTiF9RgfG2JNCw=="},
           {"sha1", "123456789", "98O8HYCOBHMq32eZZczDTKeuNEE="},
           {"sha256", "123456789", "FeKw08M4keuw8e9gnsQZQgwg4yDOlMZfvIwzEkSOsiU="},
           {"xxhash64", "", "70bbN1HY6Zk="},
           {"xxhash3", "", "LQaABTjTlMI="},
           {"xxhash128", "", "maoG0wFHmNhgAcMkRo1Jfw=="},
       }) {
    for (const size_t split : {size_t{0}, input.size() / 2}) {
      const auto checksum = Checksum::ForHeader("x-amz-checksum-" + algorithm);
      checksum->Update(input.substr(0, split));
      checksum->Update(input.substr(split));
      EXPECT_EQ(checksum->Finish(), value) << algorithm;
    }
  }
  EXPECT_EQ(Checksum::ForHeader("x-amz-checksum-type"), nullptr);
}

TEST(ChunkEncoder, EndsAsTheReferenceDoes) {
  EXPECT_TRUE(
      Framed(std::string(66560, 'a'), kSignedChunksWithTrailer)
          .ends_with("0;chunk-signature="
                     "2ca2aba2005185cf7159c6277faf83795951dd77a3a99e6e65d5c9f85863f992\r\n"
                     "x-amz-checksum-crc32c:sOO8/Q==\r\nx-amz-trailer-signature:"
                     "d81f82fc3505edab99d459891051a732e8730629a2e4a59689829ca17fe2e435\r\n\r\n"));
}

TEST(Payload, DecodesEveryFormInPiecesOfAnySize) {
  std::mt19937 random(1);
  for (const size_t size : {0, 1, 65535, 65536, 65537, 140000}) {
    std::string plain(size, '\0');
    for (char& byte : plain) byte = static_cast<char>(random());
    for (const std::string_view form : kStreamedForms) {
      for (const size_t piece : {size_t{1} + size / 5000, size_t{4096}, size_t{1} << 20}) {
        const Received got = Receive(Framed(plain, form), form, StreamedHeaders(form, size), piece);
        EXPECT_EQ(got.code, "ok") << form << " " << size;
        EXPECT_TRUE(got.bytes == plain) << form << " " << size;
      }
    }
  }
}

TEST(Payload, NoDamagedStreamIsPassedOnWhole) {
  const std::string plain = "twenty bytes of data";
  for (const std::string_view form : kStreamedForms) {
    const std::string wire = Framed(plain, form);
    for (size_t at = 0; at < wire.find_last_not_of("\r\n"); ++at) {
      std::string flipped = wire;
      flipped[at] ^= 1;
      for (const std::string& damaged : {flipped, wire.substr(0, at)}) {
        const Received got = Receive(damaged, form, StreamedHeaders(form, plain.size()));
        EXPECT_NE(got.code, "ok") << damaged;
        EXPECT_LT(got.bytes.size(), plain.size()) << damaged;
      }
    }
  }
}

TEST(Payload, NamesWhatIsWrong) {
  const std::string body = "123456789", hash(View(Sha256Hex(body)));
  const std::string framed = Framed(body, kSignedChunks);
  const std::string form(kSignedChunks), unsigned_form(kUnsignedChunksWithTrailer);
  const std::string trailer = "x-amz-trailer: x-amz-checksum-crc32";
  for (const auto& [wire, claimed, block, code] : std::vector<std::array<std::string, 4>>{
           {body, hash, "x-amz-checksum-crc32: y/Q5Jg==", "ok"},
           {"123456780", hash, "", "XAmzContentSHA256Mismatch"},
           {"", hash, "", "XAmzContentSHA256Mismatch"},
           {body, "UNSIGNED-PAYLOAD", "x-amz-checksum-crc32: AAAAAA==", "BadDigest"},
           {body, hash, "x-amz-checksum-crc32: a\nx-amz-checksum-sha1: b", "InvalidRequest"},
           {body, "nonsense", "", "InvalidArgument"},
           {body, "STREAMING-AWS4-ECDSA-P256-SHA256-PAYLOAD", "", "NotImplemented"},
           {framed, form, "x-amz-decoded-content-length: 8", "IncompleteBody"},
           {Framed("12345678", kSignedChunks), form, "x-amz-decoded-content-length: 9",
            "IncompleteBody"},
           {framed + "more", form, "x-amz-decoded-content-length: 9", "MalformedTrailerError"},
           {"9\r\n123456789\r\n0\r\n\r\n", form, "x-amz-decoded-content-length: 9",
            "SignatureDoesNotMatch"},
           {"9\r\n123456789\r\n0\r\nx-amz-checksum-crc32:y/Q5Jg==\n\r\n", unsigned_form, trailer,
            "ok"},
           {"0\r\n\r\n", unsigned_form, trailer, "MalformedTrailerError"},
           {"0\r\nx-amz-acl:public-read\r\n\r\n", unsigned_form, trailer, "MalformedTrailerError"},
           {"", unsigned_form, "x-amz-trailer: x-amz-acl", "InvalidRequest"},
           {std::string(1000, '0'), unsigned_form, trailer, "IncompleteBody"},
       }) {
    const Received got = Receive(wire, claimed, block);
    EXPECT_EQ(got.code, code) << wire;
    EXPECT_EQ(got.bytes == body, code == "ok") << wire;
  }
}

TEST(Payload, IsFramedAsTheOriginCanTakeIt) {
  EXPECT_EQ(OutgoingPayloadHash(kEmptyPayloadHash, true, true, 1), kEmptyPayloadHash);
  for (const std::string_view form : kStreamedForms) {
    EXPECT_EQ(OutgoingPayloadHash(form, true, true, 1), form);
    EXPECT_EQ(OutgoingPayloadHash(form, false, false, 1), kUnsignedPayload);
    EXPECT_EQ(OutgoingPayloadHash(form, true, false, std::nullopt), kUnsignedPayload);
    EXPECT_EQ(OutgoingPayloadHash(form, true, false, 0), kEmptyPayloadHash);
  }
  EXPECT_EQ(OutgoingPayloadHash(kSignedChunksWithTrailer, true, false, 1), kSignedChunks);
  EXPECT_EQ(OutgoingPayloadHash(kSignedChunksWithTrailer, false, true, 1),
            kUnsignedChunksWithTrailer);
  EXPECT_EQ(OutgoingPayloadHash(kUnsignedChunksWithTrailer, true, false, 1), kUnsignedPayload);
}

std::string FormPart(const std::string& attributes, const std::string& value) {
  return "--B\r\nContent-Disposition: form-data; " + attributes + "\r\n\r\n" + value + "\r\n";
}

TEST(ParseFormHead, TellsAnUnfinishedFormFromAMalformedOne) {
  const std::string key = FormPart("name=key", "k");
  const std::string head = key + "--B\r\nContent-Disposition: form-data; name=file\r\n\r\n";
  for (size_t size = 0; size <= head.size(); ++size) {
    const Result<std::optional<FormHead>> parsed = ParseFormHead(head.substr(0, size), "\r\n--B");
    ASSERT_TRUE(parsed.ok()) << size;
    EXPECT_EQ(parsed->has_value(), size == head.size()) << size;
  }
  EXPECT_FALSE(ParseFormHead(key + "--B--\r\n", "\r\n--B").ok());
}

TEST(FormRelay, PassesOnTheFileAndNothingAfterIt) {
  const std::string file = "a\r\n--\r\n-B and more";
  const std::string wire = FormPart("name=\"Key\"", "k") +
                           FormPart(R"(filename="C:\x\a;name=b"; name=file)", file) +
                           FormPart("name=\"key\"", "another") + "--B--\r\n";
  for (const size_t piece : {1, 3, 1000}) {
    const Parsed parsed("POST /b", "Content-Type: multipart/form-data; boundary=B", wire.size());
    Pieces source(wire, piece);
    FormRelay relay(source);
    ASSERT_EQ(CodeOf(RunNow(relay.ReadHead(parsed.message))), "ok");
    EXPECT_EQ(relay.head().fields, (FormFields{{"key", "k"}}));
    EXPECT_EQ(relay.head().file_name, "a;name=b");

    const std::string delimiter = *FormDelimiter(relay.Begin({{"key", "new"}}));
    const std::string relayed = Drained(relay);
    EXPECT_EQ(relayed.size(), relay.bytes());
    const std::optional<FormHead> head = *ParseFormHead(relayed, delimiter);
    ASSERT_TRUE(head);
    EXPECT_EQ(head->fields, (FormFields{{"key", "new"}}));
    EXPECT_TRUE(relayed.substr(head->size_bytes).starts_with(file + delimiter));
    EXPECT_EQ(relayed.find("another"), std::string::npos);
  }
}

TEST(FormRelay, RefusesAFormThatIsNotWhole) {
  const std::string key = FormPart("name=key", "k"), file = FormPart("name=file", "x");
  const std::string whole = key + file + "--B--\r\n";
  for (const auto& [wire, code] : std::vector<std::pair<std::string, std::string>>{
           {"", "MalformedPOSTRequest"},
           {key + "--B--\r\n", "MalformedPOSTRequest"},
           {key + whole, "MalformedPOSTRequest"},
           {key + file, "MalformedPOSTRequest"},
           {FormPart("name=a", std::string(200000, 'a')), "MaxPostPreDataLengthExceededError"},
       }) {
    const Parsed parsed("POST /b", "Content-Type: multipart/form-data; boundary=B", wire.size());
    Pieces source(wire, 100);
    FormRelay relay(source);
    Refusal refusal = RunNow(relay.ReadHead(parsed.message));
    if (!refusal) {
      relay.Begin({});
      EXPECT_LT(Drained(relay).size(), relay.bytes());
      refusal = relay.fault();
    }
    EXPECT_EQ(CodeOf(refusal), code) << wire.substr(0, 200);
  }
}

}  // namespace
}  // namespace varve::s3
