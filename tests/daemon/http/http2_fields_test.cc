#include <gmock/gmock.h>

#include <string>
#include <vector>

#include "daemon/http/http2/request_builder.h"
#include "daemon/http/http2/response_fields.h"

namespace varve::http {
namespace {

// The request in the form of HTTP/1, or the status that refuses it.
std::string Build(const std::vector<Header>& fields, bool ends_stream = true) {
  RequestBuilder builder(1024);
  for (const auto& [name, value] : fields) builder.Add(name, value);
  builder.Finish(ends_stream);
  if (builder.refusal()) return std::to_string(builder.refusal()->status);
  const Request& request = builder.request();
  return std::string(request.method) + " " + std::string(request.target) + " " +
         (request.body_bytes ? std::to_string(*request.body_bytes) : "?") + "\r\n" +
         request.headers.ToBlock();
}

constexpr Header kGetField{":method", "GET"};
constexpr Header kPathField{":path", "/a?b"};
constexpr Header kAuthorityField{":authority", "h:1"};

TEST(RequestBuilder, MakesOneHostAndOneCookie) {
  const std::string start = "GET /a?b 0\r\nhost: h:1\r\n";
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField}), start);
  EXPECT_EQ(Build({kGetField, kPathField, {"host", "h:1"}}), start);
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField, {"host", "H:1"}}), start);
  EXPECT_EQ(Build({kGetField,
                   kPathField,
                   kAuthorityField,
                   {"cookie", "a=1"},
                   {"x", ""},
                   {"cookie", ""},
                   {"cookie", "b=2"}}),
            start + "x: \r\ncookie: a=1; b=2\r\n");
}

TEST(RequestBuilder, TellsTheLengthOfTheBodyIfItIsStated) {
  using ::testing::StartsWith;
  EXPECT_THAT(Build({kGetField, kPathField, kAuthorityField}, false), StartsWith("GET /a?b ?"));
  EXPECT_THAT(Build({kGetField, kPathField, kAuthorityField, {"content-length", "7"}}, false),
              StartsWith("GET /a?b 7"));
}

TEST(RequestBuilder, RefusesWhatHttp1Would) {
  const std::string large(1024, 'x');
  EXPECT_EQ(Build({kGetField, kPathField}), "400");
  for (const char* method : {"get", "connect", "CONNECT", "FOO", "PRI"}) {
    EXPECT_EQ(Build({{":method", method}, kPathField, kAuthorityField}), "400") << method;
  }
  EXPECT_EQ(Build({kGetField, kPathField, {":authority", "user@h"}}), "400");
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField, {"host", "other"}}), "400");
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField, {":scheme", "ftp"}}), "400");
  EXPECT_EQ(Build({kGetField, {":path", "*"}, kAuthorityField}), "400");
  EXPECT_EQ(Build({kGetField, {":path", "/#"}, kAuthorityField}), "400");
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField, {"expect", "x"}}), "417");
  EXPECT_EQ(Build({kGetField, kPathField, kAuthorityField, {"cookie", large}}), "431");
  EXPECT_EQ(Build({{":method", "OPTIONS"}, {":path", "*"}, kAuthorityField}),
            "OPTIONS * 0\r\nhost: h:1\r\n");
}

TEST(ResponseFields, LeavesOutThoseOfOneConnection) {
  std::vector<std::string> lines;
  for (const nghttp2_nv& field : ResponseFields(
           "HTTP/1.1 404 Not Found\r\nA:  b: c \r\nupgrade: x\r\nConnection: y\r\nD:\r\n\r\n")) {
    lines.push_back(std::string(field.name, field.name + field.namelen) + "=" +
                    std::string(field.value, field.value + field.valuelen));
  }
  EXPECT_THAT(lines, ::testing::ElementsAre(":status=404", "A=b: c", "D="));
}

}  // namespace
}  // namespace varve::http
