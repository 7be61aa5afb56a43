/* Makes the calls in `calls.bin`, and writes an answer to each in `answers.bin`. tests/support/c_calls.py is the other
 * end. Memory and key come from malloc, to the byte, so that the address sanitizer guards their ends.
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ionocorr.h"
#include "machine.h"

enum { INIT, FEED, DELAY, RANGE_TERM, POSITION_ERROR, KLOBUCHAR_TERMS, COUNTS };

typedef struct {
    uint32_t function, data_bytes; /* the key or the link's bytes follow */
    ionocorr_ray ray;
    int32_t arguments[3];
} call;

typedef struct {
    uint32_t stack_bytes, status;
    union {
        ionocorr_slant slant;
        ionocorr_term term;
        float error_m[3];
        int8_t klobuchar[8];
        ionocorr_counts counts;
    } value;
} answer;

int main(void)
{
    FILE *calls = fopen("calls.bin", "rb"), *answers = fopen("answers.bin", "wb");
    uint8_t *memory = NULL, *key = NULL;
    ionocorr *evaluator = NULL;
    call next;
    while (fread(&next, sizeof next, 1, calls)) {
        const int32_t *arguments = next.arguments;
        uint8_t *data = next.data_bytes ? malloc(next.data_bytes) : NULL;
        answer given;
        memset(&given, 0, sizeof given);
        if (next.data_bytes && !(data && fread(data, next.data_bytes, 1, calls))) return 1;
        if (next.function == INIT) { /* its arguments are the bytes of memory, and how far they are out of line */
            free(memory);
            free(key);
            key = data;
            data = NULL;
            if (!(memory = malloc((size_t)(arguments[0] + arguments[1])))) return 1;
            memset(memory, 0xA5, (size_t)(arguments[0] + arguments[1]));
        }
        mark_stack();
        switch (next.function) {
        case INIT:
            evaluator = ionocorr_init(memory + arguments[1], (size_t)arguments[0], key, next.data_bytes);
            given.status = evaluator != NULL;
            break;
        case FEED:
            ionocorr_feed(evaluator, data, next.data_bytes);
            break;
        case DELAY:
            given.status = ionocorr_delay(evaluator, &next.ray, &given.value.slant);
            break;
        case RANGE_TERM:
            given.status = ionocorr_range_term(evaluator, &next.ray, (char)arguments[0], arguments[1], arguments[2],
                                               &given.value.term);
            break;
        case POSITION_ERROR:
            given.status = ionocorr_position_error(evaluator, &next.ray, (ionocorr_receiver_model)arguments[0],
                                                   given.value.error_m);
            break;
        case KLOBUCHAR_TERMS:
            given.status = ionocorr_klobuchar_terms(evaluator, next.ray.gps_seconds, given.value.klobuchar);
            break;
        case COUNTS:
            given.value.counts = *ionocorr_get_counts(evaluator);
        }
        given.stack_bytes = stack_bytes_since_mark();
        fwrite(&given, sizeof given, 1, answers);
        free(data);
    }
    free(memory);
    free(key);
    return fclose(calls) | fclose(answers);
}
