/* Loan accounts, and what has been paid on them. */
#ifndef LEDGER_H
#define LEDGER_H

#include "financial.h"

#ifdef __cplusplus
extern "C" {
#endif

typedef struct Ledger Ledger;

typedef struct Statement {
    Cents balance;
    Cents interest_paid;
    int payments_made;
} Statement;

/* NULL if memory is short. */
Ledger *OpenLedger(void);
void CloseLedger(Ledger *ledger);

/* The new account's number, or -1 if the terms make no loan. */
int OpenLoan(Ledger *ledger, Cents amount, double rate, int months);

/* Takes this month's payment on every open loan, and returns the sum. */
Cents CloseMonth(Ledger *ledger);

/* Returns 0 if there is no such account. */
int GetStatement(const Ledger *ledger, int account, Statement *statement);

#ifdef __cplusplus
}
#endif
#endif
