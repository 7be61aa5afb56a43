/* A target for libFuzzer; docs/reference/c-evaluator.md has the command.
 *
 * The input is three bytes that choose the memory and the key, then records: a kind, a length and that many bytes.
 * Most kinds are given a frame's start and CRC, and a split set's body check, since chance would never find those.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "ionocorr.h"

enum { RAW, RAY, NEAR_RAY, PAYLOAD, BODY, SPLIT_BODY, RECORD_KINDS };
enum { START_S = 1288008000, PART_BYTES = 60 };

static uint32_t crc24q(const uint8_t *bytes, size_t count)
{
    uint32_t crc = 0;
    for (size_t bit = 0; bit < 8 * count; bit++)
        crc = (crc << 1 ^ ((crc >> 23 ^ (uint32_t)bytes[bit / 8] >> (7 - bit % 8)) & 1 ? 0x864CFB : 0)) & 0xFFFFFF;
    return crc;
}

static void feed_frame(ionocorr *evaluator, const uint8_t *head, size_t head_bytes, const uint8_t *rest, size_t count)
{
    uint8_t frame[300] = {0xD3, 0, (uint8_t)(2 + head_bytes + count), 0x04, 0x9B};
    size_t end = 5 + head_bytes + count;
    memcpy(frame + 5, head, head_bytes);
    memcpy(frame + 5 + head_bytes, rest, count);
    uint32_t crc = crc24q(frame, end);
    for (int shift = 16; shift >= 0; shift -= 8) frame[end++] = (uint8_t)(crc >> shift);
    ionocorr_feed(evaluator, frame, end);
}

/* For 15 minutes from START_S. */
static void feed_body(ionocorr *evaluator, int kind, const uint8_t *body, size_t count, bool is_split)
{
    uint32_t check = crc24q(body, count);
    uint8_t head[] = {(uint8_t)(0x90 | kind), 0x05, 0x1E, 0x3A, 0xC3, 0xF0, 0, (uint8_t)(check >> 8), (uint8_t)check};
    if (!is_split) {
        feed_frame(evaluator, head, sizeof head - 3, body, count);
        return;
    }
    head[1] |= 0x40;
    for (size_t part = 0, last = count / PART_BYTES; part <= last; part++) {
        head[6] = (uint8_t)(part << 4 | last);
        size_t part_bytes = part < last ? PART_BYTES : count % PART_BYTES;
        feed_frame(evaluator, head, sizeof head, body + part * PART_BYTES, part_bytes);
    }
}

static void ask(ionocorr *evaluator, const ionocorr_ray *ray, const uint8_t *choices)
{
    ionocorr_slant slant;
    ionocorr_term term;
    float error_m[3];
    int8_t terms[8];
    if (ionocorr_delay(evaluator, ray, &slant) && !(slant.delay_m >= 0.01f && isfinite(slant.delay_m))) abort();
    ionocorr_term_status status =
        ionocorr_range_term(evaluator, ray, "GECJRS"[choices[0] % 6], choices[1] % 66, choices[2] - 1, &term);
    if (status == IONOCORR_TERM && !(fabsf(term.term_m) < 1639.0f && term.sigma_m > 0.0f)) abort();
    ionocorr_receiver_model model = choices[0] & 1 ? IONOCORR_MODEL_KLOBUCHAR : IONOCORR_MODEL_NONE;
    if (ionocorr_position_error(evaluator, ray, model, error_m) == IONOCORR_CURVES && !isfinite(error_m[2])) abort();
    ionocorr_klobuchar_terms(evaluator, ray->gps_seconds, terms);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size < 3) return 0;
    size_t memory_bytes = 700u + 40u * data[0] + data[1] % 40u, misalignment = data[1] / 32u;
    uint8_t *memory = malloc(misalignment + memory_bytes);
    size_t key_bytes = data[2] >= 240 && size >= 100 ? 6u * (data[2] - 239u) : 0;
    ionocorr *evaluator = ionocorr_init(memory + misalignment, memory_bytes, key_bytes ? data : NULL, key_bytes);
    for (size_t at = 3; evaluator && at + 2 <= size && at + 2 + data[at + 1] <= size; at += 2u + data[at + 1]) {
        const uint8_t *bytes = data + at + 2;
        size_t count = data[at + 1];
        int record = data[at] % RECORD_KINDS;
        ionocorr_ray ray;
        if (record == RAW) {
            ionocorr_feed(evaluator, bytes, count);
        } else if (record == RAY && count >= sizeof ray + 3) {
            memcpy(&ray, bytes, sizeof ray);
            ask(evaluator, &ray, bytes + sizeof ray);
        } else if (record == NEAR_RAY && count >= 8) {
            ionocorr_ray near = {START_S + 8u * bytes[0], (float)(bytes[1] - 90), (float)(2 * bytes[2] - 180),
                                 (float)(2 * bytes[3]), (float)(bytes[4] % 91)};
            ask(evaluator, &near, bytes + 5);
        } else if (record == PAYLOAD) {
            feed_frame(evaluator, bytes, 0, bytes, count);
        } else if (record >= BODY) {
            feed_body(evaluator, data[at] / RECORD_KINDS % 5, bytes, count, record == SPLIT_BODY);
        }
    }
    free(memory);
    return 0;
}
