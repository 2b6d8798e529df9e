#include "annuity.h"

#include <math.h>

double monthly_fraction(double rate) {
    return rate / 1200;
}

/* What a payment of 1 in each month is worth today. */
double annuity_factor(double rate, int months) {
    double fraction = monthly_fraction(rate);
    return fraction == 0 ? months : -expm1(-months * log1p(fraction)) / fraction;
}
