#include <gtest/gtest.h>

#include <random>

#include "daemon/http/http1/body_decoder.h"
#include "daemon/http/http1/head_parser.h"

namespace varve::http {
namespace {

using namespace std::string_literals;

// What the parser makes of `text` when it arrives `step` bytes at a time.
std::string ParseInSteps(std::string_view text, size_t step) {
  HeadParser parser(size_t{64} * 1024);
  for (size_t size = step; size < text.size() + step; size += step) {
    const HeadParser::State state = parser.Parse(text.substr(0, size));
    if (state == HeadParser::State::kRefused) return std::to_string(parser.refusal().status);
    if (state == HeadParser::State::kIncomplete) continue;
    const Request& request = parser.request();
    std::string seen = std::string(request.method) + " " + std::string(request.target);
    for (const Header& field : request.headers) {
      seen.append(" ").append(field.name).append("=").append(field.value);
    }
    seen += request.body_bytes ? " [" + std::to_string(*request.body_bytes) + "]" : " [chunked]";
    if (!parser.keep_alive()) seen += " close";
    return seen.append(text.substr(parser.head_bytes()));
  }
  return "incomplete";
}

void ExpectParsed(const std::string& text, std::string_view expected) {
  for (const size_t step : {size_t{1}, size_t{7}, text.size()}) {
    EXPECT_EQ(ParseInSteps(text, step), expected) << Quote(text) << " in steps of " << step;
  }
}

TEST(HeadParser, TakesWhatIsValid) {
  ExpectParsed("GET //a/../%2f+?b=%&c HTTP/1.1\r\nHost: h\r\n\r\nnext",
               "GET //a/../%2f+?b=%&c Host=h [0]next");
  ExpectParsed("\r\nGET / HTTP/1.1\r\nHost:h\r\nA:\r\nB: \t x y \t\r\nC: é\r\nD: \r\n\r\n",
               "GET / Host=h A= B=x y C=é D= [0]");
  ExpectParsed("GET /{a}|^[b]\\\"` HTTP/1.0\r\n\r\n", "GET /{a}|^[b]\\\"` [0] close");
  ExpectParsed("GET / HTTP/1.0\r\nConnection: Keep-Alive\r\n\r\n",
               "GET / Connection=Keep-Alive [0]");
  ExpectParsed("PUT / HTTP/1.1\r\nHost: h\r\nConnection: a, close\r\nContent-Length: 02\r\n\r\nab",
               "PUT / Host=h Connection=a, close Content-Length=02 [2] closeab");
  ExpectParsed("POST / HTTP/1.1\r\nHost: h\r\nTransfer-Encoding: Chunked\r\n\r\n",
               "POST / Host=h Transfer-Encoding=Chunked [chunked]");
  ExpectParsed("GET HTTP://a:1/b?c HTTP/1.1\r\nHost: h\r\n\r\n", "GET /b?c Host=a:1 [0]");
  ExpectParsed("GET http://a?c HTTP/1.1\r\nHost: h\r\n\r\n", "GET /?c Host=a [0]");
  ExpectParsed("OPTIONS * HTTP/1.1\r\nHost: [::1]:80\r\n\r\n", "OPTIONS * Host=[::1]:80 [0]");
  ExpectParsed("GET / HTTP/1.1\r\nHost: h\r\nConnection: Upgrade\r\nUpgrade: h2c\r\n\r\n",
               "GET / Host=h Connection=Upgrade Upgrade=h2c [0]");
  ExpectParsed("GET / HTTP/1.1\r\nHost: h\r\n\r", "incomplete");
}

TEST(HeadParser, TakesNonAsciiBytesInAPathOrQueryAlone) {
  ExpectParsed("GET /größe?é=\xff HTTP/1.1\r\nHost: h\r\nA: é\r\n\r\né",
               "GET /größe?é=\xff Host=h A=é [0]é");
  ExpectParsed("GET http://a/é HTTP/1.0\r\n\r\n", "GET /é Host=a [0] close");
  for (const std::string line : {"GET é", "GET é/", "GéET /é", "GET http://é/", "GET /é é",
                                 "GET /é\t", "GET /é#é", "OPTIONS *é"}) {
    ExpectParsed(line + " HTTP/1.1\r\nHost: h\r\n\r\n", "400");
  }
  ExpectParsed("GET /é HTTP/1.1\r\nHost: h\r\né: a\r\n\r\n", "400");
}

TEST(HeadParser, RefusesBadRequestLines) {
  for (const std::string& line : {"GET /"s,
                                  "GET / HTTP/2.0"s,
                                  "GET / HTTP/0.9"s,
                                  "GET / HTTP/1.2"s,
                                  "GET / RTSP/1.0"s,
                                  "get / HTTP/1.1"s,
                                  "GET  / HTTP/1.1"s,
                                  "GET /  HTTP/1.1"s,
                                  "GET /a b HTTP/1.1"s,
                                  "GET a HTTP/1.1"s,
                                  "GET * HTTP/1.1"s,
                                  "GET /a#b HTTP/1.1"s,
                                  "GET /a\tb HTTP/1.1"s,
                                  "GET /\0 HTTP/1.1"s,
                                  "GET ftp://h/ HTTP/1.1"s,
                                  "GET http://u@h/ HTTP/1.1"s,
                                  "CONNECT h:1 HTTP/1.1"s,
                                  "PRI * HTTP/2.0"s,
                                  "\x16\x03\x01"s,
                                  "GET / HTTP/1.1\nA: b"s}) {
    ExpectParsed(line + "\r\nHost: h\r\n\r\nSM\r\n\r\n", "400");
  }
}

TEST(HeadParser, RefusesFieldsThatCouldBeReadInTwoWays) {
  for (const std::string& fields : {"Host: again"s,
                                    "A : b"s,
                                    ": b"s,
                                    "A b"s,
                                    "A: b\r\n c"s,
                                    "A:\r\n c"s,
                                    "A: b\nC: d"s,
                                    "A: b\rC: d"s,
                                    "A:\rC: d"s,
                                    "A: \0"s,
                                    "Content-Length: -1"s,
                                    "Content-Length: +1"s,
                                    "Content-Length: 1, 1"s,
                                    "Content-Length: 1 1"s,
                                    "Content-Length:"s,
                                    "Content-Length : 1"s,
                                    "Content-Length: 99999999999999999999"s,
                                    "Content-Length: 1\r\nContent-Length: 2"s,
                                    "Content-Length: 0\r\nTransfer-Encoding: chunked"s,
                                    "Transfer-Encoding: chunked\r\nContent-Length: 3"s,
                                    "Transfer-Encoding: gzip, chunked"s,
                                    "Transfer-Encoding: identity"s,
                                    "Transfer-Encoding:"s,
                                    "Transfer-Encoding : chunked"s,
                                    "Transfer-Encoding: chunked\r\nTransfer-Encoding: chunked"s}) {
    ExpectParsed("POST / HTTP/1.1\r\nHost: h\r\n" + fields + "\r\n\r\n", "400");
  }
  ExpectParsed("GET / HTTP/1.1\r\n\r\n", "400");
  ExpectParsed("GET / HTTP/1.1\r\nHost: a/b\r\n\r\n", "400");
  ExpectParsed("GET / HTTP/1.1\nHost: h\n\n", "400");
  ExpectParsed("GET / HTTP/1.1\r\nHost: h\r\n\rX", "400");
  ExpectParsed("PUT / HTTP/1.0\r\nTransfer-Encoding: chunked\r\n\r\n", "400");
  ExpectParsed("PUT / HTTP/1.1\r\nHost: h\r\nExpect: more\r\n\r\n", "417");
}

TEST(HeadParser, HasLimits) {
  const std::string longest = "/" + std::string(kMaxTargetBytes - 1, 'a');
  ExpectParsed("GET " + longest + " HTTP/1.0\r\n\r\n", "GET " + longest + " [0] close");
  ExpectParsed("GET " + longest + "a HTTP/1.0\r\n\r\n", "414");
  ExpectParsed("GET / HTTP/1.0\r\nA: " + std::string(70'000, 'a'), "431");
  ExpectParsed("GET / HTTP/1.0\r\nConnection: " + std::string(2000, 'a') + "\r\n\r\n", "431");
  std::string many = "GET / HTTP/1.0\r\n";
  for (size_t i = 0; i <= kMaxHeaderFields; ++i) many += "A: b\r\n";
  ExpectParsed(many + "\r\n", "431");
}

TEST(HeadParser, GivesOneVerdictHoweverDamagedBytesArrive) {
  const std::string sound =
      "PUT /a?b HTTP/1.1\r\nHost: h\r\nA:\r\nContent-Length: 1\r\n\r\nx\r\n\r\n";
  const std::string alphabet = "\r\n\t :,/%1aH\0\xff"s;
  std::mt19937 random(1);
  for (int round = 0; round < 5000; ++round) {
    std::string text = sound;
    for (int edit = 0; edit <= round % 3; ++edit) {
      const size_t at = random() % (text.size() - 4);
      const size_t removed = random() % 2;
      text.replace(at, removed, 1, alphabet[random() % alphabet.size()]);
    }
    ASSERT_EQ(ParseInSteps(text, 1), ParseInSteps(text, text.size())) << Quote(text);
  }
}

// The body and, after "|", what follows it.
std::string DecodeInSteps(std::optional<uint64_t> length, std::string_view text, size_t step) {
  BodyDecoder decoder(length);
  std::string body;
  size_t used = 0;
  for (size_t arrived = step; !decoder.done();) {
    std::string_view input = text.substr(0, arrived).substr(used);
    const Result<std::string_view> piece = decoder.Decode(input);
    if (!piece.ok()) return "refused";
    used = input.data() - text.data();
    body += *piece;
    if (!piece->empty() || decoder.done()) continue;
    if (arrived >= text.size()) return "incomplete";
    arrived += step;
  }
  return body.append("|").append(text.substr(used));
}

TEST(BodyDecoder, TakesOffTheFraming) {
  for (const size_t step : {1, 3, 100}) {
    EXPECT_EQ(DecodeInSteps(3, "abcde", step), "abc|de");
    EXPECT_EQ(DecodeInSteps(0, "de", step), "|de");
    EXPECT_EQ(
        DecodeInSteps({}, "2\r\nab\r\n0A;x=\"y\"\r\n0123\r\n6789\r\n0\r\nT: 1\r\n\r\nz", step),
        "ab0123\r\n6789|z");
    EXPECT_EQ(DecodeInSteps({}, "2\r\nab\r\n0\r\n", step), "incomplete");
  }
}

TEST(BodyDecoder, RefusesLooseFraming) {
  for (const std::string& text :
       {"2\nab\r\n"s, "2\r\nab\n"s, "2\r\nabc\r\n"s, "\r\n"s, " 2\r\n"s, "2 \r\n"s, "-2\r\n"s,
        "0x2\r\n"s, "2;a\rb\r\n"s, "10000000000000000\r\n"s, "0\r\nGET / HTTP/1.1\r\n"s, "0\r\n\n"s,
        "1;" + std::string(BodyDecoder::kMaxFramingBytes, 'x')}) {
    EXPECT_EQ(DecodeInSteps({}, text, 5), "refused") << Quote(text);
  }
}

}  // namespace
}  // namespace varve::http
