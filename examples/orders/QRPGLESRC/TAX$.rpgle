     H NOMAIN
      /COPY QPROTOSRC,TAX
     P WithTax         B                   EXPORT
     D WithTax         PI            11P 2
     D  net                          11P 2 VALUE
     C                   RETURN    net * (100 + TAX_PERCENT) / 100
     P WithTax         E
