/* Prints a loan's repayment plan, or runs a whole book of loans to its end. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "financial.h"
#include "ledger.h"

static int usage(void) {
    fputs("usage: banker [AMOUNT RATE MONTHS] | --simulate LOANS | --self-test\n", stderr);
    return 2;
}

static double number(const char *text, double most) {
    char *end;
    double value = strtod(text, &end);
    if (end == text || *end || !(value >= 0 && value <= most))
        exit(usage());
    return value;
}

static int plan(Ledger *ledger, Cents amount, double rate, int months) {
    int account = OpenLoan(ledger, amount, rate, months);
    if (account < 0)
        return usage();
    printf("%.2f at %.2f%% over %d months: %.2f a month\n", amount / 100.0, rate, months,
           Payment(amount, rate, months) / 100.0);
    printf("%5s %12s %14s\n", "month", "balance", "interest paid");
    Statement now;
    while (CloseMonth(ledger) > 0 && GetStatement(ledger, account, &now))
        if (now.payments_made % 12 == 0 || now.balance == 0)
            printf("%5d %12.2f %14.2f\n", now.payments_made, now.balance / 100.0, now.interest_paid / 100.0);
    return 0;
}

static int simulate(Ledger *ledger, int loans) {
    Cents lent = 0, received = 0, month;
    for (int loan = 0; loan < loans; loan++) {
        Cents amount = 100000 * (1 + loan % 500);
        if (OpenLoan(ledger, amount, 1 + loan % 37 * 0.25, 12 * (1 + loan % 30)) < 0)
            return 1;
        lent += amount;
    }
    while ((month = CloseMonth(ledger)) > 0)
        received += month;
    printf("%d loans: lent %.2f, received %.2f\n", loans, lent / 100.0, received / 100.0);
    return 0;
}

/* Each figure of a loan must follow from the other three. */
static int self_test(void) {
    Cents amount = 20000000, payment = Payment(amount, 6, 360);
    double rate = Rate(amount, 360, payment);
    int is_sound = payment == 119911 && Term(amount, 6, payment) == 360 && rate > 5.999 && rate < 6.001 &&
                   llabs(Amount(6, 360, payment) - amount) < 200;
    puts(is_sound ? "self-test passed" : "self-test FAILED");
    return !is_sound;
}

int main(int argc, char **argv) {
    Ledger *ledger = OpenLedger();
    int status;
    if (!ledger)
        return 1;
    if (argc == 1)
        status = plan(ledger, 2500000, 4.5, 60);
    else if (argc == 2 && !strcmp(argv[1], "--self-test"))
        status = self_test();
    else if (argc == 3 && !strcmp(argv[1], "--simulate"))
        status = simulate(ledger, (int)number(argv[2], 1e7));
    else if (argc == 4)
        status = plan(ledger, (Cents)(number(argv[1], 1e12) * 100 + 0.5), number(argv[2], 100),
                      (int)number(argv[3], 1200));
    else
        status = usage();
    CloseLedger(ledger);
    return status;
}
