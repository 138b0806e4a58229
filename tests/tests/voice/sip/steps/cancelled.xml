<!-- The caller gives up. -->
<recv request="CANCEL"/>
<send><![CDATA[
  SIP/2.0 200 OK
  [last_Via:]
  [last_From:]
  [last_To:];tag=[pid]
  [last_Call-ID:]
  [last_CSeq:]
  Content-Length: 0

]]></send>
<send retrans="500"><![CDATA[
  SIP/2.0 487 Request Terminated
  [last_Via:]
  [last_From:]
  [last_To:];tag=[pid]
  [last_Call-ID:]
  CSeq: 1 INVITE
  Content-Length: 0

]]></send>
<recv request="ACK"/>
