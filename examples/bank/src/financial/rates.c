#include <math.h>

#include "annuity.h"
#include "financial.h"

int Term(Cents amount, double rate, Cents payment) {
    double fraction = monthly_fraction(rate);
    if (payment <= amount * fraction)
        return -1;
    if (fraction == 0)
        return (int)((amount + payment - 1) / payment);
    return (int)ceil(-log1p(-amount * fraction / payment) / log1p(fraction));
}

/* There is no formula for the rate, so halve the range that it lies in. */
double Rate(Cents amount, int months, Cents payment) {
    if (payment * months < amount)
        return -1;
    double low = 0, high = 1200.0 * payment / amount;
    for (int step = 0; step < 60; step++) {
        double middle = (low + high) / 2;
        if (payment * annuity_factor(middle, months) > amount)
            low = middle;
        else
            high = middle;
    }
    return low;
}
