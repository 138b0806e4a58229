<!-- It refuses a call with a status that the test fills in. -->
<send retrans="500"><![CDATA[
  SIP/2.0 STATUS No
  [last_Via:]
  [last_From:]
  [last_To:];tag=[pid]
  [last_Call-ID:]
  [last_CSeq:]
  Content-Length: 0

]]></send>
<recv request="ACK"/>
