#include "daemon/s3/protocol/listing.h"

#include <gtest/gtest.h>

#include <memory>

namespace varve::s3 {
namespace {

using Objects = std::vector<ListingPage::Object>;

std::string Listed(const std::string& key) {
  return "<Contents><Key>" + key +
         "</Key><ETag>&quot;e&quot;</ETag><Owner><ID>1</ID></Owner></Contents>";
}
std::string Folder(const std::string& prefix) {
  return "<CommonPrefixes><Prefix>" + prefix + "</Prefix></CommonPrefixes>";
}
std::string Page(bool truncated, const std::string& inner,
                 const std::string& root = "ListBucketResult") {
  return "<?xml version=\"1.0\"?>\n<" + root +
         " xmlns=\"http://s3.amazonaws.com/doc/\"><Prefix/><IsTruncated>" +
         (truncated ? "true" : "false") + "</IsTruncated>" + inner + "</" + root + ">\n";
}

class Listing : public ::testing::Test {
 protected:
  ListingPage Read(std::string_view query_text, std::string_view document, size_t piece_bytes = 7) {
    Query query;
    EXPECT_TRUE(query.Parse(query_text));
    ListingReader reader("b", query, page_ends_);
    for (size_t at = 0; at < document.size(); at += piece_bytes)
      reader.Feed(document.substr(at, piece_bytes));
    return reader.Finish();
  }

  // Those of the candidates that the page accounts for.
  std::string Covered(std::string_view query, std::string_view document) {
    const ListingPage page = Read(query, document);
    std::string covered;
    for (const std::string_view key : {"a", "b", "c", "c/1", "c/2", "d", "d/1", "e"}) {
      if (page.span && page.span->Contains(key)) covered.append(covered.empty() ? "" : " ") += key;
    }
    return covered;
  }

  PageEnds page_ends_;
};

TEST_F(Listing, UnescapesKeysInPiecesOfAnySize) {
  const std::string document =
      Page(false, Listed(" a&amp;&lt;&#13;&#xe9;&#x20AC;&#128512;") + "<!-- > -->" +
                      Listed("b<![CDATA[>&]]>+%20") +
                      "<Contents><ETag>bare</ETag><Key>c</Key></Contents>");
  for (const size_t piece_bytes : {1, 2, 5, 4096}) {
    EXPECT_EQ(Read("", document, piece_bytes).objects,
              (Objects{{" a&<\ré€😀", "\"e\""}, {"b>&+%20", "\"e\""}, {"c", "\"bare\""}}));
  }
}

TEST_F(Listing, DecodesKeysOnlyIfTheOriginEncodedThem) {
  const std::string object = Listed("a+b%2B%C3%A9");
  EXPECT_EQ(Read("encoding-type=url", Page(false, object + "<EncodingType>url</EncodingType>"))
                .objects[0]
                .key,
            "a b+é");
  EXPECT_EQ(Read("encoding-type=url", Page(false, object)).objects[0].key, "a+b%2B%C3%A9");
}

TEST_F(Listing, GivesEachObjectAsSoonAsItIsShown) {
  Query query;
  ASSERT_TRUE(query.Parse("versions&encoding-type=url"));
  ListingReader reader("b", query, page_ends_);
  for (const auto& [piece, shown] : std::vector<std::pair<std::string, Objects>>{
           {"<ListVersionsResult><Version><Key>a+b</Key><ETag>e</ETag>", {}},
           {"<IsLatest>true</IsLatest>", {{"a b", "\"e\""}, {"a+b", "\"e\""}}},
           {"</Version><EncodingType>url</EncodingType>", {}},
           {"<Version><Key>a+b</Key><ETag>d</ETag><IsLatest>false</IsLatest></Version>", {}},
           {"<DeleteMarker><Key>c+d</Key><IsLatest>true</IsLatest>", {{"c d", "", true}}},
       }) {
    reader.Feed(piece);
    EXPECT_EQ(reader.TakeNew(), shown) << piece;
  }
}

TEST_F(Listing, CoversWhatThePageAccountsFor) {
  const std::string two = Listed("b") + Listed("d");
  for (const auto& [query, document, covered] : std::vector<std::array<std::string, 3>>{
           {"", Page(false, ""), "a b c c/1 c/2 d d/1 e"},
           {"prefix=c", Page(false, ""), "c c/1 c/2"},
           {"", Page(true, two), "a b c c/1 c/2 d"},
           {"marker=a", Page(true, two), "b c c/1 c/2 d"},
           {"list-type=2&marker=a&start-after=c/1", Page(false, ""), "c/2 d d/1 e"},
           {"list-type=2&continuation-token=unknown", Page(false, two), "c c/1 c/2 d d/1 e"},
           {"list-type=2&continuation-token=unknown", Page(false, ""), ""},
           {"delimiter=/", Page(false, two + Folder("c/")), "a b c d d/1 e"},
           {"delimiter=/", Page(true, Listed("b") + Folder("c/")), "a b c"},
           {"delimiter=/&marker=c/", Page(false, ""), "d d/1 e"},
           {"delimiter=/&prefix=c/&marker=c/1", Page(false, ""), "c/2"},
           {"max-keys=0", Page(false, ""), ""},
           {"", Page(true, ""), ""},
           {"prefix=c", Page(true, Listed("c/2") + Listed("c/1")), ""},
           {"prefix=c", Page(false, Listed("c/2") + Listed("c/1")), "c c/1 c/2"},
           {"", Page(false, "", "Error"), ""},
           {"", Page(false, "<a></b>"), ""},
           {"", Page(false, Listed("&unknown;")), ""},
           {"", "<!DOCTYPE a>" + Page(false, ""), ""},
       }) {
    EXPECT_EQ(Covered(query, document), covered) << query << " " << document;
  }
}

TEST_F(Listing, LeavesNoGapBetweenPages) {
  Read("list-type=2", Page(true, Listed("a") + "<NextContinuationToken>t</NextContinuationToken>"));
  EXPECT_EQ(Covered("list-type=2&continuation-token=t", Page(true, Listed("c"))), "b c");
  Read("", Page(true, Listed("c") + "<NextMarker>c[cache:1]</NextMarker>"));
  EXPECT_EQ(Covered("marker=c[cache:1]", Page(true, Listed("d"))), "c/1 c/2 d");
}

TEST_F(Listing, TakesOnlyCurrentVersions) {
  const auto version = [](const std::string& kind, const std::string& key,
                          const std::string& latest) {
    return "<" + kind + "><Key>" + key + "</Key><IsLatest>" + latest + "</IsLatest><ETag>" +
           latest + "</ETag></" + kind + ">";
  };
  const std::string document =
      Page(true,
           version("Version", "a", "false") + version("Version", "b", "true") +
               version("Version", "b", "false") + version("DeleteMarker", "c", "true") +
               version("Version", "c", "false"),
           "ListVersionsResult");
  EXPECT_EQ(Read("versions&key-marker=a", document).objects, (Objects{{"b", "\"true\""}}));
  EXPECT_EQ(Covered("versions&key-marker=a", document), "b c");
}

TEST_F(Listing, ProvesNoAbsenceIfItIsCutShort) {
  const std::string document = Page(false, Listed("a") + Listed("b"));
  const ListingPage page = Read("", document.substr(0, document.rfind("<Key>")));
  EXPECT_EQ(page.objects.size(), 1);
  EXPECT_FALSE(page.span);
}

TEST_F(Listing, StaysWithinItsBounds) {
  std::string many;
  for (size_t i = 0; i <= ListingReader::kMaxEntries; ++i)
    many += Listed(std::to_string(100000 + i));
  const ListingPage page = Read("", Page(false, std::string(100000, ' ') + many), 4096);
  ASSERT_EQ(page.objects.size(), ListingReader::kMaxEntries);
  EXPECT_EQ(page.span->through, page.objects.back().key);
  EXPECT_FALSE(
      Read("", Page(false, Listed(std::string(XmlScanner::kMaxTokenBytes + 1, 'k')))).span);
}

}  // namespace
}  // namespace varve::s3
