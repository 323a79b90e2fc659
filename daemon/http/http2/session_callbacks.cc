// How nghttp2 is set up, and what it calls in Http2Session.
#include "daemon/http/http2/limits.h"
#include "daemon/http/http2/session.h"

namespace varve::http {

struct Http2Session::Callbacks {
  static Http2Session& Self(void* self) { return *static_cast<Http2Session*>(self); }

  // Null once the stream's handler has ended.
  static Http2Exchange* Find(nghttp2_session* session, int32_t stream_id) {
    return static_cast<Http2Exchange*>(nghttp2_session_get_stream_user_data(session, stream_id));
  }

  static std::string_view Text(const uint8_t* bytes, size_t size) {
    return {reinterpret_cast<const char*>(bytes), size};
  }

  static bool HasMessagePart(const nghttp2_frame* frame) {
    return frame->hd.type == NGHTTP2_HEADERS || frame->hd.type == NGHTTP2_DATA;
  }

  static int OnBeginFrame(nghttp2_session* session, const nghttp2_frame_hd* header, void*) {
    if (header->type != NGHTTP2_DATA || (header->flags & NGHTTP2_FLAG_END_STREAM) == 0) return 0;
    if (Http2Exchange* exchange = Find(session, header->stream_id)) {
      exchange->OnLastDataBegun(header->length);
    }
    return 0;
  }

  static int OnBeginHeaders(nghttp2_session*, const nghttp2_frame* frame, void* self) {
    Self(self).decoded_bytes_ = 0;
    if (frame->headers.cat == NGHTTP2_HCAT_REQUEST) Self(self).OnHeadBegun(frame->hd.stream_id);
    return 0;
  }

  // Trailers are dropped.
  static int OnHeader(nghttp2_session*, const nghttp2_frame* frame, const uint8_t* name,
                      size_t name_size, const uint8_t* value, size_t value_size, uint8_t,
                      void* self) {
    if (!Self(self).CountDecoded(name_size + value_size)) return NGHTTP2_ERR_CALLBACK_FAILURE;
    if (!Self(self).IsArriving(frame->hd.stream_id)) return 0;
    const bool is_taken = Self(self).OnField(Text(name, name_size), Text(value, value_size));
    return is_taken ? 0 : NGHTTP2_ERR_TEMPORAL_CALLBACK_FAILURE;
  }

  static int OnInvalidHeader(nghttp2_session* session, const nghttp2_frame* frame, const uint8_t*,
                             size_t name_size, const uint8_t*, size_t value_size, uint8_t,
                             void* self) {
    if (!Self(self).CountDecoded(name_size + value_size)) return NGHTTP2_ERR_CALLBACK_FAILURE;
    if (Self(self).IsArriving(frame->hd.stream_id)) {
      Find(session, frame->hd.stream_id)->head().Refuse(400, "a header field is not valid");
    }
    return 0;
  }

  static int OnDataChunk(nghttp2_session* session, uint8_t, int32_t stream_id, const uint8_t* bytes,
                         size_t size, void*) {
    if (Http2Exchange* exchange = Find(session, stream_id)) {
      exchange->body().OnData(Text(bytes, size));
    }
    return nghttp2_session_consume_connection(session, size) == 0 ? 0
                                                                  : NGHTTP2_ERR_CALLBACK_FAILURE;
  }

  static int OnFrameReceived(nghttp2_session* session, const nghttp2_frame* frame, void* self) {
    const nghttp2_frame_hd& header = frame->hd;
    if (header.type == NGHTTP2_PING && (header.flags & NGHTTP2_FLAG_ACK) != 0) {
      Self(self).SendLastGoAway();
    } else if (header.type == NGHTTP2_RST_STREAM) {
      Self(self).context_.stats.http2_resets.Add();
    }
    Http2Exchange* const exchange =
        HasMessagePart(frame) ? Find(session, header.stream_id) : nullptr;
    if (exchange == nullptr) return 0;
    const bool ends_stream = (header.flags & NGHTTP2_FLAG_END_STREAM) != 0;
    if (ends_stream) exchange->body().OnEnd();
    if (header.type == NGHTTP2_HEADERS && frame->headers.cat == NGHTTP2_HCAT_REQUEST) {
      Self(self).OnHeadEnded(ends_stream);
    }
    return 0;
  }

  static int OnStreamClose(nghttp2_session* session, int32_t stream_id, uint32_t, void* self) {
    if (Http2Exchange* exchange = Find(session, stream_id)) Self(self).OnStreamClosed(*exchange);
    return 0;
  }

  // It follows at once on the exchange's NextDataFrame. No frame is padded.
  static int SendData(nghttp2_session* session, nghttp2_frame* frame, const uint8_t* frame_header,
                      size_t size, nghttp2_data_source*, void* self) {
    constexpr size_t kFrameHeaderBytes = 9;
    FrameBatch& batch = Self(self).batch_;
    batch.Copy(Text(frame_header, kFrameHeaderBytes));
    batch.Borrow(Find(session, frame->hd.stream_id)->TakeData(size));
    return batch.size_bytes() < kFrameBatchBytes ? 0 : NGHTTP2_ERR_PAUSE;
  }

  static int OnFrameSent(nghttp2_session* session, const nghttp2_frame* frame, void* self) {
    if (!HasMessagePart(frame)) {
      Self(self).OnFrameBatched(*frame);
    } else if (Http2Exchange* exchange = Find(session, frame->hd.stream_id)) {
      if (exchange->OnFrameBatched(*frame)) Self(self).batched_.push_back(exchange);
    }
    return 0;
  }

  static int OnFrameNotSent(nghttp2_session* session, const nghttp2_frame* frame, int, void*) {
    if (frame->hd.type != NGHTTP2_HEADERS) return 0;
    if (Http2Exchange* exchange = Find(session, frame->hd.stream_id)) exchange->Abort();
    return 0;
  }

  static nghttp2_session_callbacks* NewTable() {
    nghttp2_session_callbacks* table = nullptr;
    VARVE_CHECK(nghttp2_session_callbacks_new(&table) == 0);
    nghttp2_session_callbacks_set_on_begin_frame_callback(table, OnBeginFrame);
    nghttp2_session_callbacks_set_on_begin_headers_callback(table, OnBeginHeaders);
    nghttp2_session_callbacks_set_on_header_callback(table, OnHeader);
    nghttp2_session_callbacks_set_on_invalid_header_callback(table, OnInvalidHeader);
    nghttp2_session_callbacks_set_on_data_chunk_recv_callback(table, OnDataChunk);
    nghttp2_session_callbacks_set_on_frame_recv_callback(table, OnFrameReceived);
    nghttp2_session_callbacks_set_on_stream_close_callback(table, OnStreamClose);
    nghttp2_session_callbacks_set_send_data_callback(table, SendData);
    nghttp2_session_callbacks_set_on_frame_send_callback(table, OnFrameSent);
    nghttp2_session_callbacks_set_on_frame_not_send_callback(table, OnFrameNotSent);
    return table;
  }
};

nghttp2_session* Http2Session::NewSession(Http2Session& self, const ServerOptions& options) {
  // nghttp2 compares this with a generous estimate. It lets every head of an origin pass.
  constexpr size_t kMaxResponseHeadBytes = kMiB;
  constexpr size_t kFrameBytes = 16 * kKiB;
  static const nghttp2_session_callbacks* const callbacks = Callbacks::NewTable();

  nghttp2_option* option = nullptr;
  VARVE_CHECK(nghttp2_option_new(&option) == 0);
  nghttp2_option_set_no_auto_window_update(option, 1);
  nghttp2_option_set_no_closed_streams(option, 1);
  nghttp2_option_set_max_send_header_block_length(option, kMaxResponseHeadBytes);
  nghttp2_option_set_stream_reset_rate_limit(option, kResetBurst, kResetsPerSecond);
  nghttp2_option_set_max_continuations(option,
                                       options.max_head_bytes / kFrameBytes + kSpareContinuations);
  nghttp2_session* session = nullptr;
  VARVE_CHECK(nghttp2_session_server_new2(&session, callbacks, &self, option) == 0);
  nghttp2_option_del(option);
  return session;
}

}  // namespace varve::http
