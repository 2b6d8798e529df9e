**free
ctl-opt nomain;
/include 'price.rpgleinc'

dcl-proc NetPrice export;
  dcl-pi *n packed(11:2);
    quantity int(10) value;
    each packed(11:2) value;
  end-pi;
  if quantity >= 100;
    return quantity * each * 0.95;
  endif;
  return quantity * each;
end-proc;
