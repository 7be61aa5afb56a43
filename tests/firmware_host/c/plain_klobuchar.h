#include "ionocorr.h"

/* The delay on L1. `alpha` and `beta` are in seconds and semicircles. */
float plain_klobuchar_m(const float alpha[4], const float beta[4], const ionocorr_ray *ray);
