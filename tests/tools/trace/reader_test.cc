#include "tools/trace/reader.h"

#include <gtest/gtest.h>
#include <zlib.h>
#include <zstd.h>

#include <cstdlib>

#include "engine/base/coding.h"
#include "tests/support/temp_dir.h"

namespace varve::trace {
namespace {

using Requests = std::vector<Request>;

Result<Requests> ReadPath(const Options& options) {
  Result<std::unique_ptr<Reader>> reader = Reader::Open(options);
  if (!reader.ok()) return reader.status();
  Requests all;
  for (;;) {
    const Result<std::span<const Request>> batch = (*reader)->Next();
    if (!batch.ok()) return batch.status();
    if (batch->empty()) return all;
    all.insert(all.end(), batch->begin(), batch->end());
  }
}

Result<Requests> Read(std::string_view contents, Options options = {}) {
  static const testing::TempDir dir;
  options.path = dir.Write("t", contents);
  return ReadPath(options);
}

// Each request as "KEY OP SIZE[:OFFSET+LENGTH][@TIME]", with keys lettered as they first appear;
// or the failure, from the file's name on.
std::string Show(std::string_view contents, const Options& options = {}) {
  const Result<Requests> requests = Read(contents, options);
  if (!requests.ok()) {
    const std::string_view message = requests.status().message();
    return std::string(message.substr(message.find("/t:") + 1));
  }
  std::vector<uint64_t> keys;
  std::string text;
  for (const Request& request : *requests) {
    const size_t letter = std::find(keys.begin(), keys.end(), request.key) - keys.begin();
    if (letter == keys.size()) keys.push_back(request.key);
    text += text.empty() ? "" : ", ";
    text += {static_cast<char>('a' + letter), ' ', "RWDH"[static_cast<int>(request.operation)]};
    text += std::to_string(request.size_bytes);
    if (request.is_ranged()) {
      text += ":" + std::to_string(request.offset) + "+" + std::to_string(request.length);
    }
    if (request.time_us != 0) text += "@" + std::to_string(request.time_us);
  }
  return text;
}

std::string Widen(std::string_view ascii, size_t zeros_before, size_t zeros_after) {
  std::string wide;
  for (const char c : ascii) wide.append(zeros_before, '\0').append(1, c).append(zeros_after, '\0');
  return wide;
}

std::string Zstd(std::string_view plain) {
  std::string packed(ZSTD_compressBound(plain.size()), '\0');
  packed.resize(ZSTD_compress(packed.data(), packed.size(), plain.data(), plain.size(), 1));
  return packed;
}

std::string Gzip(std::string plain) {
  std::string packed(plain.size() + 100, '\0');
  z_stream stream{};
  deflateInit2(&stream, 1, Z_DEFLATED, MAX_WBITS + 16, 8, Z_DEFAULT_STRATEGY);
  stream.next_in = reinterpret_cast<Bytef*>(plain.data());
  stream.avail_in = plain.size();
  stream.next_out = reinterpret_cast<Bytef*>(packed.data());
  stream.avail_out = packed.size();
  deflate(&stream, Z_FINISH);
  packed.resize(stream.total_out);
  deflateEnd(&stream);
  return packed;
}

TEST(TraceReader, SpreadsheetFormsReadLikeTheCleanFile) {
  const std::string clean = "key,size\n7,512\n1234,2048000\n";
  const Requests expected = {{.key = 7, .size_bytes = 512, .length = 512},
                             {.key = 1234, .size_bytes = 2048000, .length = 2048000}};
  const std::string forms[] = {
      clean,
      "\xef\xbb\xbf" + clean,
      "\xff\xfe" + Widen(clean, 0, 1),
      "\xfe\xff" + Widen(clean, 1, 0),
      Widen(clean, 0, 1),
      std::string("\xff\xfe\0\0", 4) + Widen(clean, 0, 3),
      "key,size\r\n7,512\r\n1234,2048000",
      "key,size\r7,512\r1234,2048000\r",
      "Key;SIZE;\n7;512,00;\n;;\n1.234;2.048.000;\n;;\n",
      "sep=;\nkey;size\n7;512\n1 234;2\u00a0048\u00a0000\n",
      "Size (bytes)\tNote\tKey\n512\t\"a\n\"\"b\"\"\"\t7\n2.048E+06\t\t1234\n",
      "\"key\", \"size\"\n\"7\", \"512\"\n\"1,234\",\"2,048,000\"\n",
      "Requests by key and size,\nYear,2024\n\nkey , size\n 7 , 512.0\n   \n1234,2000 KiB\n",
      "# made today\nkey,size\n7,512\n# more\n\xef\xbb\xbfkey,size\n1234,2048000\n",
      "7 512\n1234   2048000\n",
      Zstd(clean),
      Gzip("key,size\n7,5") + Gzip("12\n1234,2048000\n"),
  };
  for (const std::string& form : forms) {
    const Result<Requests> requests = Read(form);
    ASSERT_TRUE(requests.ok()) << form << requests.status().message();
    EXPECT_EQ(*requests, expected) << form;
  }
}

struct Case {
  std::string_view contents;
  std::string_view shown;
  Options options;
};

TEST(TraceReader, ReadsEachFormatAndOption) {
  constexpr std::string_view kIbm =
      "1000 REST.PUT.OBJECT aa 25\r\n1002 REST.GET.OBJECT aa 25 8 11\r\n"
      "1001 REST.HEAD.OBJECT bb 5\r\n1003 REST.DELETE.OBJECT aa\r\n";
  const Case cases[] = {
      {kIbm, "a W25, a R25:8+4@2000, b H5@2000, a D0@3000"},
      {kIbm, "a R25:8+4", {.writes = Writes::kSkip}},
      {kIbm, "a R25, a R25:8+4@2000", {.writes = Writes::kAsReads, .max_requests = 2}},
      {kIbm,
       "a W10, b W10, c W5, a R10@2000, b R10@2000, d H5@2000, a D0@3000, b D0@3000, c D0@3000",
       {.block_bytes = 10}},
      {"0 REST.GET.OBJECT a 9 4 99\n0 REST.GET.OBJECT b 0 0 -1\n", "a R9:4+5, b R0"},
      {"100,web,0,Write,512,4096,9\n150,web,1,Read,512,512,9\n200,web,0,Read,512,4096,9\n",
       "a W4096, b R512@5, a R4096@10"},
      {"5,q:a,3,100,1,get,0\n6,q,b,3,50,1,set,60\n7,q:a,3,0,1,delete,0\n",
       "a R103, b W53@1000000, a D3@2000000"},
      {"relative_unix\thashed_path_query\timage_type\tresponse_size\ttime_firstbyte\n"
       "0\t-55\tjpeg\t900\t1.2E-4\n1\t55\tpng\t70\t0.2\n1\t-55\tjpeg\t900\t0.1\n",
       "a R900, b R70@1000000, a R900@1000000"},
      {"time,method,url,bytes\n1.5,get,/a,9\n1.75,DELETE,/a,\n", "a R9, a D0@250000"},
      {"time;key;size\n1,5;7;9\n2;007;9\n", "a R9, b R9@500000"},
      {"timestamp,key,size\n2024-01-31T12:00:00Z,a,1\n2024-01-31 13:00:01.5+01:00,a,1\n",
       "a R1, a R1@1500000"},
      {"key,size,range_offset,range_length\na,9,2,3\na,9,,\n", "a R9:2+3, a R9"},
      {"when,what,len\n1,x,5\n3,y,6\n",
       "a R5, b R6@2000",
       {.columns = "key=what,size=3,time_ms=When"}},
      {"1,x,5\n3,y,6\n", "a R5, b R6", {.columns = "key=2,size=3"}},
      {"when,what,len\n1,x,5\n", "a R5", {.columns = "key=2,size=3"}},
      {"key,size,time\na,1,noon\n", "a R1", {.columns = "time=none"}},
      {"5\n6\n5\n", "a R64, b R64, a R64", {.object_bytes = 64}},
  };
  for (const Case& each : cases) EXPECT_EQ(Show(each.contents, each.options), each.shown);
}

TEST(TraceReader, RefusesWithLineAndCause) {
  const Case cases[] = {
      {"", "t: the trace is empty"},
      {"key,size\n", "t: the trace has no requests"},
      {"key,size\r\n1,5\r\n\r\n2,five\r\n", "t:4: the size \"five\" is not a whole number"},
      {"key,size\n1,-5\n", "t:2: the size \"-5\" is not"},
      {"key,size\n1,1.5\n", "t:2: the size \"1.5\" is not"},
      {"key,size\n1,99999999999999999\n", "t:2: the size \"99999999999999999\" is over"},
      {"key,size\n1\n", "t:2: the size is missing"},
      {"key,size\n1,1,024\n", "t:2: 3 fields, but expected 2"},
      {"key,size\n1,1.000\n", "t:2: the size \"1.000\" is ambiguous"},
      {"key,size\n1.23457E+15,1\n", "t:2: the key \"1.23457E+15\" was rounded"},
      {"time,key,size\n#DIV/0!,1,5\n", "t:2: the time \"#DIV/0!\" is not"},
      {"key,size\n1,5\n#N/A,5\n", "t:3: the key \"#N/A\" is a spreadsheet's error"},
      {"key,size\n1,5\nTotal,5\n", "t:3: this looks like a row of totals"},
      {"key,size\n\"1,5\n2,6\n", "t:2: a quote is never closed"},
      {"key,size,op\n1,5,fetch\n", "t:2: the operation \"fetch\" is not"},
      {"key,size,time\n1,5,01/02/2024\n", "t:2: the time \"01/02/2024\" is not"},
      {"\nkey,weight\n1,5\n", "t:2: the header has no size column"},
      {"dear reader, hello\n", "t:1: \"dear reader, hello\" is not the start of a known"},
      {"1 REST.GET.OBJECT a 9 5\n", "t:1: 5 fields, but expected time"},
      {"1 oops\n1 REST.GET.OBJECT a 9\n", "t:1: 2 fields"},
      {"1 REST.GET.OBJECT a 9 5 2\n", "t:1: the last byte \"2\" comes before the first"},
      {"1,2,3\n", "t:1: 3 fields, but expected time, host", {.format = Format::kMsr}},
      {"PK\x03\x04....", "t: this is a zip file or a spreadsheet"},
  };
  for (const Case& each : cases) {
    EXPECT_EQ(Show(each.contents, each.options).substr(0, each.shown.size()), each.shown);
  }
}

TEST(TraceReader, ReadsOracleGeneralRecords) {
  std::string records;
  for (const uint32_t second : {1, 3}) {
    AppendFixed(records, second);
    AppendFixed(records, uint64_t{42});
    AppendFixed(records, uint32_t{4096});
    AppendFixed(records, int64_t{second == 1 ? 2 : -1});
  }
  EXPECT_EQ(Show(records), "a R4096, a R4096@2000000");
  EXPECT_EQ(Show(Zstd(records)), Show(records));
  EXPECT_EQ(Show(records + "x"), "t: record 3: the record is cut short");
}

TEST(TraceReader, RowsSurviveEveryBufferBoundary) {
  std::string text = "key,size\r\n";
  Requests expected;
  for (uint64_t i = 1; i <= 60'000; ++i) {
    text += "\"" + std::to_string(i) + "\"," + std::to_string(i % 977) + "\r\n";
    expected.push_back({.key = i, .size_bytes = i % 977, .length = i % 977});
  }
  for (const std::string& form : {text, Zstd(text), Gzip(text), "\xff\xfe" + Widen(text, 0, 1)}) {
    EXPECT_TRUE(*Read(form) == expected);
  }
  EXPECT_EQ(Show(text + "x\r\n"), "t:60002: the size is missing");
  for (const std::string& packed : {Zstd(text), Gzip(text)}) {
    EXPECT_NE(Show(packed.substr(0, packed.size() - 3)).find("cut short"), std::string::npos);
  }
}

TEST(TraceReader, ReadsPublishedSamples) {
  const char* folder = std::getenv("VARVE_TRACES");
  if (folder == nullptr) GTEST_SKIP() << "VARVE_TRACES is not set";
  const std::pair<std::string, size_t> samples[] = {
      {"/samples/ibm_cos.txt", 2000},
      {"/samples/msr_hm0.csv", 1000},
      {"/samples/cloudphysics.oracleGeneral.bin", 2000},
      {"/cloudphysics_io.csv.zst", 113872}};
  for (const auto& [name, count] : samples) {
    const Result<Requests> requests = ReadPath({.path = folder + name});
    ASSERT_TRUE(requests.ok()) << requests.status().message();
    EXPECT_EQ(requests->size(), count) << name;
  }
}

TEST(Trace, ReadsVarvesAccessLog) {
  const auto line = [](std::string_view method, int status, std::string_view outcome,
                       std::string_view more) {
    return R"({"time":"2030-01-01T00:00:00.000001Z","object":"/\"}","method":")" +
           std::string(method) + R"(", "status": )" + std::to_string(status) + R"(,"outcome":")" +
           std::string(outcome) + "\"" + std::string(more) + "}\n";
  };
  const std::string size = R"(,"object_bytes":9)";
  const std::string hit = line("GET", 200, "hit", size);
  EXPECT_EQ(Show(hit + line("GET", 206, "miss", size + R"(,"range_offset":2,"range_length":3)") +
                 line("GET", 404, "miss", "") + line("GET", 200, "pass", size) + hit.substr(0, 50) +
                 "\n" + line("HEAD", 200, "hit", size) + line("PUT", 403, "refused", size) +
                 line("PUT", 200, "write", size) + line("DELETE", 204, "write", "") +
                 hit.substr(0, hit.size() - 2)),
            "a R9, a R9:2+3, a H9, a W9, a D0");
  EXPECT_EQ(Show(hit + "{\"a\":1}\n"), "t:2: this is not a line of varved's access log");
  EXPECT_EQ(Show(line("GET", 206, "hit", size + R"(,"range_offset":7,"range_length":3)")),
            "t:1: its size or range is not valid");
}

}  // namespace
}  // namespace varve::trace
