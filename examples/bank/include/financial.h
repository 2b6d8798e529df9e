/* Loans repaid in equal monthly payments. Rates are yearly, in percent. */
#ifndef FINANCIAL_H
#define FINANCIAL_H

#ifdef __cplusplus
extern "C" {
#endif

typedef long long Cents;

/* Each of these works out one figure of a loan from the other three.
   Term and Rate give -1 if the payments can never repay the amount. */
int Term(Cents amount, double rate, Cents payment);
double Rate(Cents amount, int months, Cents payment);
Cents Amount(double rate, int months, Cents payment);
Cents Payment(Cents amount, double rate, int months);

/* One month's interest, to the nearest cent. */
Cents Interest(Cents balance, double rate);

#ifdef __cplusplus
}
#endif
#endif
