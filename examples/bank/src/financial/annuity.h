#ifndef ANNUITY_H
#define ANNUITY_H

/* Shared by the service's modules. The binder source does not list them, so clients cannot call them. */
double monthly_fraction(double rate);
double annuity_factor(double rate, int months);

#endif
