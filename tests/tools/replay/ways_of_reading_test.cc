#include <fmt/core.h>
#include <gtest/gtest.h>

#include <set>

#include "tools/replay/origin/latency_model.h"
#include "tools/replay/plan/planner.h"
#include "tools/replay/workload/request_series.h"
#include "tools/replay/workload/workload.h"

namespace varve::replay {
namespace {

using std::chrono::milliseconds;

// `options` are those of one job and its run, with spaces between them.
Result<Plan> PlanWith(std::string options) {
  std::replace(options.begin(), options.end(), ' ', '\n');
  const Result<std::vector<Section>> sections =
      ParseJobFile("[global]\nurl=http://127.0.0.1:1\n" + options + "\n[job]\n", "f");
  if (!sections.ok()) return sections.status();
  return MakePlan(*sections, {});
}

std::vector<Request> RequestsOf(const std::string& options, size_t thread = 0) {
  const Result<Plan> plan = PlanWith(options);
  EXPECT_TRUE(plan.ok()) << plan.status().message();
  if (!plan.ok()) return {};
  const Job& job = plan->jobs[0];
  const Workloads workloads = GenerateWorkloads(job);
  RequestSeries series(job.read);
  std::vector<Request> requests;
  for (Request request; workloads[thread]->Next(request);) {
    series.Begin(request, requests.size());
    while (series.Next(request)) requests.push_back(request);
  }
  return requests;
}

// Such as "HEAD0 GET0:10+5 GET0:-8 PUT1": method and key, and any range as offset+length.
std::string Spell(const std::vector<Request>& requests) {
  constexpr std::array kMethods = {"GET", "PUT", "DELETE", "HEAD"};
  std::string text;
  for (const Request& request : requests) {
    if (!text.empty()) text += ' ';
    text += fmt::format("{}{}", kMethods[static_cast<size_t>(request.operation)], request.key);
    if (request.is_suffix) {
      text += fmt::format(":-{}", request.length);
    } else if (request.is_ranged()) {
      text += fmt::format(":{}+{}", request.offset, request.length);
    }
  }
  return text;
}

TEST(ReplayReading, EachPatternMakesItsRequests) {
  const std::string ranges = "read_pattern=ranges range_size=30 ";
  const std::string parquet = "read_pattern=parquet parquet_footer_size=20 range_size=30 ";
  const std::pair<std::string, std::string_view> cases[] = {
      {"nrfiles=2", "GET0 GET1"},
      {"nrfiles=2 read_pattern=head", "HEAD0 HEAD1"},
      {"nrfiles=2 read_pattern=head_get", "HEAD0 GET0 HEAD1 GET1"},
      {"rw=write read_pattern=head_get", "PUT0"},
      {ranges, "GET0:0+30 GET0:30+30 GET0:60+30 GET0:90+10"},
      {ranges + "range_count=2 nrfiles=2", "GET0:0+30 GET0:30+30 GET1:0+30 GET1:30+30"},
      {ranges + "range_count=9 range_offset=50", "GET0:50+30 GET0:80+20"},
      {ranges + "range_gap=20", "GET0:0+30 GET0:50+30"},
      {ranges + "range_gap=1PiB", "GET0:0+30"},
      {ranges + "range_order=backward range_count=3", "GET0:60+30 GET0:30+30 GET0:0+30"},
      {ranges + "bs=30", "GET0"},
      {ranges + "bs=0", "GET0"},
      {parquet, "HEAD0 GET0:92+8 GET0:72+20 GET0:0+30"},
      {parquet + "range_offset=50", "HEAD0 GET0:92+8 GET0:72+20 GET0:50+22"},
      {parquet + "parquet_head=0 parquet_suffix", "GET0:-8 GET0:72+20 GET0:0+30"},
      {parquet + "parquet_tail_size=27", "HEAD0 GET0:73+27 GET0:72+20 GET0:0+30"},
      {parquet + "parquet_tail_size=28", "HEAD0 GET0:72+28 GET0:0+30"},
      {parquet + "parquet_tail_size=64k parquet_suffix", "HEAD0 GET0:-100 GET0:0+30"},
      {parquet + "range_count=2 range_gap=5", "HEAD0 GET0:92+8 GET0:72+20 GET0:0+30 GET0:35+30"},
      {parquet + "bs=32", "HEAD0 GET0:24+8 GET0:4+20 GET0:0+4"},
      {"rw=write_read nrfiles=2 loops=2", "PUT0 PUT1 GET0 GET1 PUT2 PUT3 GET2 GET3"},
      {"rw=write_read loops=2 overwrite first_key=7", "PUT7 GET7 PUT7 GET7"},
      {"rw=write_read nrfiles=3 shuffle", "PUT0 PUT1 PUT2 GET0 GET2 GET1"},
      {"rw=write_read read_pattern=head_get", "PUT0 HEAD0 GET0"},
  };
  for (const auto& [options, expected] : cases) {
    EXPECT_EQ(Spell(RequestsOf("rw=read nrfiles=1 bs=100 " + options)), expected) << options;
  }
}

TEST(ReplayReading, AThreadReadsWhatItWrote) {
  const std::string options = "rw=write_read nrfiles=3 loops=2 ";
  EXPECT_EQ(Spell(RequestsOf(options + "numjobs=2", 0)), "PUT0 PUT2 GET0 GET2 PUT3 PUT5 GET3 GET5");
  EXPECT_EQ(Spell(RequestsOf(options + "numjobs=2", 1)), "PUT1 GET1 PUT4 GET4");
  EXPECT_EQ(Spell(RequestsOf(options + "numjobs=4 number_ios=5 shuffle", 3)), "");
}

TEST(ReplayReading, RandomRangesAreAlignedAndReachEveryPlace) {
  for (const char* way :
       {"read_pattern=ranges range_order=random range_count=200", "range_percent=100 loops=200"}) {
    const std::vector<Request> requests =
        RequestsOf(std::string("nrfiles=1 bs=100 range_size=20 range_align=16 ") + way);
    EXPECT_EQ(requests.size(), 200);
    std::set<uint64_t> offsets;
    for (const Request& request : requests) offsets.insert(request.offset);
    EXPECT_EQ(offsets, (std::set<uint64_t>{0, 16, 32, 48, 64, 80})) << way;
  }
}

TEST(ReplayReading, RefusesWhatCannotBeRead) {
  const std::pair<const char*, std::string_view> cases[] = {
      {"read_pattern=orc", "is not one of get, head"},
      {"range_order=up", "is not one of forward"},
      {"range_count=0", "is not a whole number from 1"},
      {"range_align=0", "is not a size from 1"},
      {"range_gap=-1", "is not a size"},
      {"parquet_footer_size=0", "is not a size from 1"},
      {"parquet_footer_size=4g", "is not a size from 1"},
      {"parquet_tail_size=7", "is not a size from 8"},
      {"read_pattern=ranges range_size=0", "range_size must be at least 1"},
      {"read_pattern=ranges bssplit=1m:4k range_offset=4k", "range_offset must lie within"},
      {"read_pattern=parquet bs=100 parquet_footer_size=20 range_offset=72", "before any footer"},
      {"read_pattern=parquet bs=31 parquet_footer_size=20", "bs must be at least"},
      {"read_pattern=head trace=t.csv", "a trace has its own requests"},
      {"rw=write_read delete_percent=1", "rw=write_read takes no delete_percent"},
      {"origin_latency=30ms/98:500ms/3", "the percentages add up to 101"},
      {"origin_latency=30ms/98:slow/2", "\"slow\" is not"},
      {"origin_jitter=-1ms", "\"-1ms\" is not"},
      {"origin_seed=x", "is not a whole number"},
  };
  for (const auto& [options, fault] : cases) {
    const Result<Plan> plan = PlanWith(options);
    EXPECT_NE(plan.status().message().find(fault), std::string::npos)
        << options << ": " << plan.status().message();
  }
}

TEST(ReplayParquet, EveryRangeShowsTheFraming) {
  const Body body({.key = 1, .size_bytes = 300, .footer_bytes = 258}, 0);
  std::string whole(300, '\0');
  body.Fill(0, whole);
  EXPECT_EQ(whole.substr(0, 4), "PAR1");
  EXPECT_EQ(whole.substr(292), std::string("\x02\x01\0\0PAR1", 8));
  for (size_t offset = 0; offset < whole.size(); ++offset) {
    for (size_t size = 0; size < 12; ++size) {
      ASSERT_EQ(body.FindMismatch(offset, whole.substr(offset, size)), std::nullopt);
    }
  }
  EXPECT_TRUE(Body({1, 300, 257}, 0).FindMismatch(100, whole.substr(100, 8)));
}

TEST(ReplayParquet, ThePathNamesTheFooter) {
  const Object object{.key = 7, .size_bytes = 32, .footer_bytes = 20};
  std::string path;
  AppendPath(path, object);
  EXPECT_EQ(path, "/b/32/7-20.parquet");
  EXPECT_EQ(ParseObjectPath("/bucket" + path), object);
  for (const char* bad : {"/b/31/7-20.parquet", "/b/32/7-0.parquet", "/b/32/7.parquet",
                          "/b/32/7-.parquet", "/b/32/-20.parquet", "/b/32/7-20", "/b/32/.parquet",
                          "/b/32/7-18446744073709551615.parquet"}) {
    EXPECT_EQ(ParseObjectPath(bad), std::nullopt) << bad;
  }
}

LatencyModel LatencyWith(const std::string& options) {
  return LatencyModel(PlanWith(options)->run.origin.latency);
}

// Asks once for each of 10,000 objects.
std::set<uint64_t> FindStragglers(LatencyModel& model) {
  std::set<uint64_t> keys;
  for (uint64_t key = 0; key < 10'000; ++key) {
    const LatencyModel::Delay delay = model.Draw(Object{key, 100}.Hash());
    EXPECT_EQ(delay.time, milliseconds(delay.is_straggler ? 500 : 30));
    if (delay.is_straggler) keys.insert(key);
  }
  return keys;
}

TEST(ReplayLatency, StragglersFollowTheirShareAndTheSeed) {
  LatencyModel model = LatencyWith("origin_latency=500ms/2:30ms");
  const std::set<uint64_t> first = FindStragglers(model);
  EXPECT_NEAR(first.size(), 200, 45);

  LatencyModel same = LatencyWith("origin_latency=500ms/2:30ms");
  same.Draw(Object{1, 999}.Hash());
  EXPECT_EQ(FindStragglers(same), first);
  LatencyModel other = LatencyWith("origin_latency=500ms/2:30ms origin_seed=2");
  EXPECT_NE(FindStragglers(other), first);

  size_t slow_twice = 0;
  for (const uint64_t key : FindStragglers(model)) slow_twice += first.count(key);
  EXPECT_LT(slow_twice, 15);
}

TEST(ReplayLatency, JitterAddsUpToItsBound) {
  EXPECT_EQ(LatencyWith("origin_latency=30ms").Draw(1).time, milliseconds(30));
  LatencyModel model = LatencyWith("origin_latency=30ms origin_jitter=10ms");
  std::set<int64_t> delays_ms;
  for (int i = 0; i < 500; ++i) delays_ms.insert(model.Draw(1).time / milliseconds(1));
  EXPECT_EQ(delays_ms, (std::set<int64_t>{30, 31, 32, 33, 34, 35, 36, 37, 38, 39}));
}

}  // namespace
}  // namespace varve::replay
