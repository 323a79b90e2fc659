#include "tests/daemon/http/http2_client.h"

#include "engine/base/check.h"

namespace varve::testing {
namespace {

Http2Client& ClientAt(void* self) { return *static_cast<Http2Client*>(self); }

uint8_t* BytesOf(std::string_view text) {
  return reinterpret_cast<uint8_t*>(const_cast<char*>(text.data()));
}

int NoteStatus(nghttp2_session*, const nghttp2_frame* frame, const uint8_t* name, size_t,
               const uint8_t* value, size_t value_size, uint8_t, void* self) {
  if (name[0] == ':')
    ClientAt(self).streams[frame->hd.stream_id].status.assign(value, value + value_size);
  return 0;
}

int NoteData(nghttp2_session*, uint8_t, int32_t id, const uint8_t* bytes, size_t size, void* self) {
  ClientAt(self).streams[id].body.append(reinterpret_cast<const char*>(bytes), size);
  return 0;
}

int NoteClose(nghttp2_session*, int32_t id, uint32_t code, void* self) {
  ClientAt(self).streams[id].close_code = code;
  return 0;
}

int NoteGoAway(nghttp2_session*, const nghttp2_frame* frame, void* self) {
  if (frame->hd.type == NGHTTP2_GOAWAY) ClientAt(self).goaway_code = frame->goaway.error_code;
  return 0;
}

ssize_t GiveBody(nghttp2_session*, int32_t id, uint8_t* into, size_t size, uint32_t* flags,
                 nghttp2_data_source*, void* self) {
  std::string& unsent = ClientAt(self).streams[id].unsent;
  const bool ends = ClientAt(self).streams[id].ends;
  if (unsent.empty() && !ends) return NGHTTP2_ERR_DEFERRED;
  size = unsent.copy(reinterpret_cast<char*>(into), size);
  unsent.erase(0, size);
  if (unsent.empty() && ends) *flags |= NGHTTP2_DATA_FLAG_EOF;
  return static_cast<ssize_t>(size);
}

}  // namespace

Http2Client::Http2Client(uint32_t window_bytes) {
  nghttp2_session_callbacks* callbacks = nullptr;
  VARVE_CHECK(nghttp2_session_callbacks_new(&callbacks) == 0);
  nghttp2_session_callbacks_set_on_header_callback(callbacks, NoteStatus);
  nghttp2_session_callbacks_set_on_data_chunk_recv_callback(callbacks, NoteData);
  nghttp2_session_callbacks_set_on_stream_close_callback(callbacks, NoteClose);
  nghttp2_session_callbacks_set_on_frame_recv_callback(callbacks, NoteGoAway);
  nghttp2_option* option = nullptr;
  VARVE_CHECK(nghttp2_option_new(&option) == 0);
  nghttp2_option_set_max_send_header_block_length(option, 1 << 20);
  VARVE_CHECK(nghttp2_session_client_new2(&session_, callbacks, this, option) == 0);
  nghttp2_option_del(option);
  nghttp2_session_callbacks_del(callbacks);
  const nghttp2_settings_entry window{NGHTTP2_SETTINGS_INITIAL_WINDOW_SIZE, window_bytes};
  nghttp2_submit_settings(session_, NGHTTP2_FLAG_NONE, &window, 1);
  nghttp2_session_set_local_window_size(session_, NGHTTP2_FLAG_NONE, 0, 1 << 30);
}

int32_t Http2Client::Start(std::string_view path, std::string body,
                           const std::vector<http::Header>& more_fields) {
  std::vector<http::Header> fields = {
      {":method", "POST"}, {":scheme", "https"}, {":authority", "h"}, {":path", path}};
  fields.insert(fields.end(), more_fields.begin(), more_fields.end());
  std::vector<nghttp2_nv> pairs;
  pairs.reserve(fields.size());
  for (const auto& [name, value] : fields) {
    pairs.push_back({BytesOf(name), BytesOf(value), name.size(), value.size(), 0});
  }
  const nghttp2_data_provider data{.read_callback = GiveBody};
  const int32_t id = nghttp2_submit_request(session_, nullptr, pairs.data(), pairs.size(),
                                            body.empty() ? nullptr : &data, nullptr);
  streams[id].unsent = std::move(body);
  return id;
}

void Http2Client::Send(int32_t stream_id, std::string_view bytes) {
  streams[stream_id].unsent += bytes;
  nghttp2_session_resume_data(session_, stream_id);
}

void Http2Client::Reset(int32_t stream_id) {
  nghttp2_submit_rst_stream(session_, NGHTTP2_FLAG_NONE, stream_id, NGHTTP2_CANCEL);
}

std::string Http2Client::TakeOutput() {
  std::string output;
  const uint8_t* bytes = nullptr;
  for (ssize_t size = 0; (size = nghttp2_session_mem_send(session_, &bytes)) > 0;) {
    output.append(reinterpret_cast<const char*>(bytes), size);
  }
  return output;
}

void Http2Client::Receive(std::string_view bytes) {
  VARVE_CHECK(nghttp2_session_mem_recv(session_, BytesOf(bytes), bytes.size()) >= 0);
}

}  // namespace varve::testing
