#include "tools/trace/compression.h"

#include <fmt/core.h>
#include <zlib.h>
#include <zstd.h>

#include "engine/base/coding.h"

namespace varve::trace {
namespace {

// Feeds a decompressor and insists that its input ends between two frames.
class PackedSource : public Source {
 public:
  PackedSource(Input packed, std::string_view name) : packed_(std::move(packed)), name_(name) {}

  Result<size_t> Read(std::span<char> into) final {
    for (;;) {
      if (Status filled = packed_.Fill(1); !filled.ok()) return filled;
      const std::string_view packed = packed_.view();
      if (packed.empty() && between_frames_) return size_t{0};
      const Step step = Unpack(packed, into);
      if (step.fault != nullptr) {
        return Status::Corruption(fmt::format("damaged {} data: {}", name_, step.fault));
      }
      packed_.Consume(step.consumed);
      between_frames_ = step.frame_ended;
      if (step.produced > 0) return step.produced;
      if (packed.empty() && !between_frames_) {
        return Status::Corruption(fmt::format("the {} data is cut short", name_));
      }
    }
  }

 protected:
  struct Step {
    size_t consumed = 0;
    size_t produced = 0;
    bool frame_ended = false;
    const char* fault = nullptr;
  };
  virtual Step Unpack(std::string_view packed, std::span<char> into) = 0;

 private:
  Input packed_;
  std::string_view name_;
  bool between_frames_ = false;
};

class GzipSource final : public PackedSource {
 public:
  explicit GzipSource(Input packed) : PackedSource(std::move(packed), "gzip") {
    constexpr int kGzipFraming = 16;
    VARVE_CHECK(inflateInit2(&stream_, MAX_WBITS + kGzipFraming) == Z_OK);
  }
  ~GzipSource() override { inflateEnd(&stream_); }

 private:
  Step Unpack(std::string_view packed, std::span<char> into) override {
    stream_.next_in = reinterpret_cast<Bytef*>(const_cast<char*>(packed.data()));
    stream_.avail_in = packed.size();
    stream_.next_out = reinterpret_cast<Bytef*>(into.data());
    stream_.avail_out = into.size();
    const int code = inflate(&stream_, Z_NO_FLUSH);
    if (code != Z_OK && code != Z_STREAM_END && code != Z_BUF_ERROR) {
      return {.fault = stream_.msg != nullptr ? stream_.msg : zError(code)};
    }
    if (code == Z_STREAM_END) inflateReset(&stream_);
    return {.consumed = packed.size() - stream_.avail_in,
            .produced = into.size() - stream_.avail_out,
            .frame_ended = code == Z_STREAM_END};
  }

  z_stream stream_{};
};

class ZstdSource final : public PackedSource {
 public:
  explicit ZstdSource(Input packed) : PackedSource(std::move(packed), "zstd") {
    // Published traces are often packed with --long, which the default limit refuses.
    ZSTD_DCtx_setParameter(context_, ZSTD_d_windowLogMax, 31);
  }
  ~ZstdSource() override { ZSTD_freeDCtx(context_); }

 private:
  Step Unpack(std::string_view packed, std::span<char> into) override {
    ZSTD_inBuffer in{packed.data(), packed.size(), 0};
    ZSTD_outBuffer out{into.data(), into.size(), 0};
    const size_t code = ZSTD_decompressStream(context_, &out, &in);
    if (ZSTD_isError(code) != 0) return {.fault = ZSTD_getErrorName(code)};
    return {.consumed = in.pos, .produced = out.pos, .frame_ended = code == 0};
  }

  ZSTD_DCtx* context_ = ZSTD_createDCtx();
};

struct ForeignFormat {
  std::string_view magic;
  std::string_view advice;
};

constexpr ForeignFormat kForeignFormats[] = {
    {"PK\x03\x04", "this is a zip file or a spreadsheet; unpack it, or save it as CSV"},
    {"\xd0\xcf\x11\xe0", "this is a spreadsheet; save it as CSV"},
    {"\3757zXZ", "xz is not read; pipe xzcat into --trace=-"},
    {"BZh91AY", "bzip2 is not read; pipe bzcat into --trace=-"},
    {"PAR1\x15", "Parquet is not read; export it as CSV"},
};

bool IsZstd(std::string_view head) {
  if (head.size() < sizeof(uint32_t)) return false;
  const auto magic = LoadFixed<uint32_t>(head.data());
  return magic == ZSTD_MAGICNUMBER ||
         (magic & ZSTD_MAGIC_SKIPPABLE_MASK) == ZSTD_MAGIC_SKIPPABLE_START;
}

}  // namespace

Result<Input> Decompress(Input input) {
  if (Status filled = input.Fill(8); !filled.ok()) return filled;
  const std::string_view head = input.view();
  if (head.starts_with("\x1f\x8b\x08"))
    return Input(std::make_unique<GzipSource>(std::move(input)));
  if (IsZstd(head)) return Input(std::make_unique<ZstdSource>(std::move(input)));
  for (const ForeignFormat& foreign : kForeignFormats) {
    if (head.starts_with(foreign.magic))
      return Status::InvalidArgument(std::string(foreign.advice));
  }
  return input;
}

}  // namespace varve::trace
